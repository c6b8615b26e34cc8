package di

import "github.com/tenonfx/tenon/internal/di/scope"

// The errors of a load, of [Get] and of [Scopes.Run] wrap these.
var (
	// ErrInvalid is for a bad constructor or option, and for a type that is declared twice.
	ErrInvalid = scope.ErrInvalid
	// ErrMissing is for a service that nothing provides, or whose plugin is not loaded.
	ErrMissing = scope.ErrMissing
	// ErrNotVisible is for a service that exists, but is not exported to the one who asks.
	ErrNotVisible = scope.ErrNotVisible
	// ErrAmbiguous is for a type that is asked for while several owners export it.
	ErrAmbiguous = scope.ErrAmbiguous
	// ErrCycle is for a service that needs itself.
	ErrCycle = scope.ErrCycle
	// ErrCaptured is for a singleton that takes something with a shorter life.
	ErrCaptured = scope.ErrCaptured
	// ErrNoScope is for a context that belongs to no request and no [Scopes.Run].
	ErrNoScope = scope.ErrNoScope
	// ErrEnded is for the use of a scope that has been closed.
	ErrEnded = scope.ErrEnded
	// ErrNotReady is for a [Get] while its plugin is still being built.
	ErrNotReady = scope.ErrNotReady
)
