package di

import (
	"reflect"
	"slices"
	"strconv"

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

// Borrowed marks a constructor for [PerRequest] or [Transient] whose result belongs to something
// else, such as a pool that it looks up. The result is never closed.
func Borrowed(constructor any) any { return &scope.Borrowed{Func: constructor} }

// Export shares a service, of any lifetime, that this plugin or main provides.
// An exported singleton is built at load, whether or not anyone takes it.
func Export[T any](v Visibility) fx.Option { return export(ref[T]("", ""), v, source.Caller()) }

// ExportNamed is [Export] for a singleton that is provided, and taken, with the tag `name:"..."`.
func ExportNamed[T any](name string, v Visibility) fx.Option {
	return export(ref[T]("name", name), v, source.Caller())
}

// ExportGroup shares the members that this plugin or main has in a value group. They join that group
// in the plugins that depend on it, and can be had with [Group] and [ImportGroup].
func ExportGroup[T any](group string, v Visibility) fx.Option {
	return export(ref[T]("group", group), v, source.Caller())
}

func ref[T any](tag, label string) scope.Ref {
	return scope.Ref{Type: reflect.TypeFor[T](), Tag: tag, Label: label}
}

func export(r scope.Ref, v Visibility, at source.Pos) fx.Option {
	return directive.New(&scope.Export{Ref: r, Visibility: scope.Visibility(v), At: at.String()})
}

// Import provides a plugin's [Public] singleton to main's singletons and invokes. That pins the
// plugin: it can no longer be unloaded or reloaded. Main's request services and [Get] need no
// import. Like any fx.Provide, it may be given only once for a type.
func Import[T any]() fx.Option {
	at := source.Caller().String()
	return directive.New(&scope.Import{Ref: ref[T]("", ""), At: at},
		fx.Provide(func(from *scope.Imports) (T, error) { return scope.Take[T](from, "", at) }))
}

// ImportNamed is [Import] for what [ExportNamed] exports.
func ImportNamed[T any](name string) fx.Option {
	at := source.Caller().String()
	return importTagged(ref[T]("name", name), name, at, func(from *scope.Imports) (T, error) { return scope.Take[T](from, name, at) })
}

// ImportGroup adds the [Public] members of the plugins that load at boot to main's value group.
// That pins those plugins. [Group] pins nothing.
func ImportGroup[T any](group string) fx.Option {
	return importTagged(ref[T]("group", group), group+",flatten", source.Caller().String(),
		func(from *scope.Imports) ([]T, error) { return scope.TakeGroup[T](from, group) })
}

func importTagged(r scope.Ref, tag, at string, take any) fx.Option {
	if !r.Valid() {
		return directive.New(&scope.Import{Ref: r, At: at}) // the host says what is wrong
	}
	return directive.New(&scope.Import{Ref: r, At: at}, fx.Provide(fx.Annotate(take, fx.ResultTags(r.Tag+":"+strconv.Quote(tag)))))
}
