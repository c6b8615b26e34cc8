package di

import (
	"context"

	"github.com/tenonfx/tenon/internal/di/scope"
)

// Get returns the T of the scope that ctx belongs to, and builds it if need be. In an HTTP handler
// that context is c.UserContext(). Many goroutines of one request may call Get at once.
//
// Get finds what the plugin whose code was given ctx can see: its request and transient services,
// the singletons that those take or that it exports, and what is exported to it.
func Get[T any](ctx context.Context) (T, error) { return scope.Get[T](ctx) }

// Group returns the members of a value group that are loaded now, in load order, with main's last.
// Those are the ones that [ExportGroup] makes [Public], in any plugin, and those that it exports to
// the plugin whose code was given ctx. They stay open for as long as the scope of ctx does.
func Group[T any](ctx context.Context, group string) ([]T, error) { return scope.Group[T](ctx, group) }

// Scopes opens scopes without HTTP, for jobs and tests. The host provides one to main and to
// every plugin.
type Scopes scope.Scopes

// Run calls fn in a new scope and then closes that. It returns fn's error, or its panic as an
// error, joined with those of the closing. An unload waits for fn as it does for a request, and
// cancels its context at the deadline.
func (s *Scopes) Run(ctx context.Context, fn func(context.Context) error) error {
	return (*scope.Scopes)(s).Run(ctx, fn)
}
