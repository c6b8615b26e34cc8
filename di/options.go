package di

import (
	"reflect"
	"slices"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/di/scope"
)

// Visibility says who may take an exported service. What main exports, every plugin may take.
type Visibility int

const (
	// Internal is for the plugins that declare a dependency on the exporter.
	Internal = Visibility(scope.Internal)
	// Public is for those plugins, and for main.
	Public = Visibility(scope.Public)
)

// PerRequest provides services that are built on first use, once for each request or [Scopes.Run].
//
// A constructor returns T or (T, error). It may take any service that its plugin can see, a
// context.Context, the request's *fiber.Ctx, and fx.In structs of those. If T has a method
// Close() error or Close(), that is called when the scope ends, unless the constructor only
// returned one of its arguments.
func PerRequest(constructors ...any) fx.Option {
	return directive.New(&scope.Constructors{
		Lifetime: scope.PerRequest, Funcs: slices.Clone(constructors), At: source.Caller().String(),
	})
}

// Transient provides services that are built anew for each parameter and each [Get]. Constructors
// are as for [PerRequest]. To build many, take a func() (T, error).
//
// A singleton may take a transient that needs nothing of a request. What is made for a singleton
// is closed when its plugin unloads.
func Transient(constructors ...any) fx.Option {
	return directive.New(&scope.Constructors{
		Lifetime: scope.Transient, Funcs: slices.Clone(constructors), At: source.Caller().String(),
	})
}

// Export shares a service, of any lifetime, that this plugin or main provides.
// An exported singleton is built at load, whether or not anyone takes it.
func Export[T any](v Visibility) fx.Option {
	return directive.New(&scope.Export{
		Type: reflect.TypeFor[T](), Visibility: scope.Visibility(v), At: source.Caller().String(),
	})
}

// Import provides a plugin's [Public] singleton to main's singletons and invokes. That pins the
// plugin: it can no longer be unloaded or reloaded. Main's request services and [Get] need no
// import. Like any fx.Provide, it may be given only once for a type.
func Import[T any]() fx.Option {
	at := source.Caller().String()
	return directive.New(&scope.Import{Type: reflect.TypeFor[T](), At: at},
		fx.Provide(func(from *scope.Imports) (T, error) { return scope.Take[T](from, at) }))
}
