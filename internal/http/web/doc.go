// Package web serves the routes and middleware of a set of owners.
//
// Registrations are effects. From those of the current set the [Server] builds a table, which is
// immutable Fiber apps split by path prefix, and swaps it under a listener that outlives every change.
// A request is a visit with a scope: it keeps the table that it began with, and the owners that it needs.
package web

import "errors"

// The errors that registrations and changes wrap.
var (
	ErrInvalid           = errors.New("invalid registration")
	ErrConflict          = errors.New("already registered")
	ErrUnknownMiddleware = errors.New("unknown middleware")
	ErrGuard             = errors.New("a route would be without its guard")
)
