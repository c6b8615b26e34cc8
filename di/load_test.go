package di_test

import (
	"context"
	"errors"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
)

type loadCase struct {
	app   fx.Option
	want  error
	parts []string
}

func fails(want error, parts []string, app ...fx.Option) loadCase {
	return loadCase{fx.Options(app...), want, parts}
}

func says(parts ...string) []string { return parts }

func tryAll(t *testing.T, cases map[string]loadCase) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			_, err := apptest.Try(t, c.app)
			wantError(t, err, c.want, c.parts...)
		})
	}
}

const at = "(di/helpers_test.go:"

func TestMissingServiceFailsTheLoad(t *testing.T) {
	type primary struct {
		fx.In
		A *A `name:"primary"`
	}
	broken := errors.New("no disk")
	tryAll(t, map[string]loadCase{
		"request service": fails(di.ErrMissing, says(`plugin "p"`, "*di_test.C "+at, "-> *di_test.B "+at, "-> *di_test.A", "fx.Provide"),
			plug("p", di.PerRequest(cOfB, bOfA))),
		"under a singleton": fails(di.ErrMissing, says("*di_test.C", "*di_test.B", "bOfA", "*di_test.A"),
			plug("p", di.PerRequest(cOfB), fx.Provide(bOfA))),
		"of an invoke": fails(di.ErrMissing, says("*di_test.A", `dependencies of "p"`), plug("p", fx.Invoke(takes[*A]))),
		"in main":      fails(di.ErrMissing, says("main", "*di_test.B "+at, "-> *di_test.A", "di.Public"), di.PerRequest(bOfA)),
		"named": fails(di.ErrMissing, says(`*di_test.A[name="primary"]`),
			plug("p", fx.Provide(newA), di.Transient(func(primary) *B { return nil }))),
		"export": fails(di.ErrMissing, says("di.Export[*di_test.A] (di/load_test.go:"), plug("p", di.Export[*A](di.Public))),
		"export of another's": fails(di.ErrMissing, says(`plugin "p": di.Export`, "provides itself"),
			plug("db", fx.Provide(newA), di.Export[*A](di.Internal)), plug("p db", di.Export[*A](di.Public))),
		"import": fails(di.ErrMissing, says("di.Import[*di_test.A] (di/load_test.go:", "no loaded plugin"), di.Import[*A]()),
		"singleton fails": fails(broken, says("*di_test.B "+at, "*di_test.A"),
			plug("p", di.PerRequest(bOfA), fx.Provide(func() (*A, error) { return nil, broken }))),
	})
}

func TestCycleFailsTheLoad(t *testing.T) {
	tryAll(t, map[string]loadCase{
		"of two": fails(di.ErrCycle, says("*di_test.A "+at, "-> *di_test.B "+at, "-> *di_test.A", "remove"),
			plug("p", di.PerRequest(aOfB), di.Transient(bOfA))),
		"of one": fails(di.ErrCycle, says("*di_test.A", "-> *di_test.A"), plug("p", di.PerRequest(func(*A) *A { return nil }))),
		"through a singleton": fails(di.ErrCycle, says("*di_test.A "+at, "-> *di_test.B", "-> *di_test.A"),
			plug("p", di.Transient(aOfB), fx.Provide(bOfA), fx.Invoke(takes[*B]))),
		"through a factory": fails(di.ErrCycle, says("*di_test.A "+at, "-> *di_test.B", "-> *di_test.A"),
			plug("p", di.Transient(aOfB), fx.Provide(func(func() (*A, error)) *B { return nil }))),
		"through main": fails(di.ErrCycle, says("*di_test.A "+at, "-> *di_test.B "+at, "-> *di_test.A"),
			di.PerRequest(aOfB), di.Export[*A](di.Public), plug("p", di.PerRequest(bOfA), di.Export[*B](di.Public))),
	})
}

func TestVisibilityBreachFailsTheLoad(t *testing.T) {
	private := plug("db", fx.Provide(newA))
	internal := plug("db", fx.Provide(newA), di.Export[*A](di.Internal))
	public := plug("db", fx.Provide(newA), di.Export[*A](di.Public))
	tryAll(t, map[string]loadCase{
		"private singleton": fails(di.ErrNotVisible, says("*di_test.B "+at, `private to plugin "db"`, "di.Export[*di_test.A](di.Internal)"),
			private, plug("p db", di.PerRequest(bOfA))),
		"private request service": fails(di.ErrNotVisible, says(`private to plugin "db"`, `"db" to the dependencies of "p"`),
			plug("db", di.PerRequest(newA)), plug("p", di.PerRequest(bOfA))),
		"private, for an invoke": fails(di.ErrNotVisible, says(`private to plugin "db"`), private, plug("p db", fx.Invoke(takes[*A]))),
		"private to main":        fails(di.ErrNotVisible, says("private to main"), fx.Provide(newA), plug("p", fx.Invoke(takes[*A]))),
		"no dependency":          fails(di.ErrNotVisible, says(`add "db" to the dependencies of "p"`), public, plug("p", di.PerRequest(bOfA))),
		"indirect dependency": fails(di.ErrNotVisible, says(`add "db" to the dependencies of "p"`),
			internal, plug("mid db"), plug("p mid", fx.Invoke(takes[*A]))),
		"internal, for main": fails(di.ErrNotVisible, says("*di_test.B "+at, `plugin "db"`, "di.Public"), internal, di.PerRequest(bOfA)),
		"internal, imported": fails(di.ErrNotVisible, says("di.Import", `plugin "db"`, "di.Public"), internal, di.Import[*A]()),
		"not imported": fails(di.ErrNotVisible, says("add di.Import[*di_test.A]()"),
			public, fx.Provide(bOfA), di.PerRequest(cOfB)),
		"fx.Private": fails(di.ErrNotVisible, says("fx.Private"),
			plug("p", fx.Module("m", fx.Provide(newA, fx.Private)), di.PerRequest(bOfA))),
	})
}

func TestAmbiguityFailsTheLoad(t *testing.T) {
	two := fx.Options(
		plug("x", fx.Provide(newA), di.Export[*A](di.Public)), plug("y", fx.Provide(newA), di.Export[*A](di.Public)))
	both := says(`plugin "x" (di/load_test.go:`, `plugin "y" (di/load_test.go:`)
	tryAll(t, map[string]loadCase{
		"request service": fails(di.ErrAmbiguous, both, two, plug("p x y", di.PerRequest(bOfA))),
		"invoke":          fails(di.ErrAmbiguous, both, two, plug("p x y", fx.Invoke(takes[*A]))),
		"main":            fails(di.ErrAmbiguous, both, two, di.PerRequest(bOfA)),
		"import":          fails(di.ErrAmbiguous, both, two, di.Import[*A]()),
	})
}

func TestCaptureFailsTheLoad(t *testing.T) {
	tryAll(t, map[string]loadCase{
		"directly": fails(di.ErrCaptured, says("bOfA", "*di_test.A "+at, "di.PerRequest"),
			plug("p", di.PerRequest(newA), fx.Provide(bOfA), fx.Invoke(takes[*B]))),
		"for a request service": fails(di.ErrCaptured, says("*di_test.C "+at, "bOfA", "*di_test.A "+at),
			plug("p", di.PerRequest(newA, cOfB), fx.Provide(bOfA))),
		"through a transient": fails(di.ErrCaptured, says("cOfB", "*di_test.B "+at, "-> *di_test.A "+at),
			plug("p", di.PerRequest(newA), di.Transient(bOfA), fx.Provide(cOfB), fx.Invoke(takes[*C]))),
		"through a factory": fails(di.ErrCaptured, says("*di_test.B "+at, "-> *di_test.A "+at),
			plug("p", di.PerRequest(newA), di.Transient(bOfA), fx.Invoke(takes[func() (*B, error)]))),
		"of a dependency": fails(di.ErrCaptured, says("*di_test.A "+at),
			plug("db", di.PerRequest(newA), di.Export[*A](di.Internal)), plug("p db", fx.Invoke(takes[*A]))),
		"in main": fails(di.ErrCaptured, says("*di_test.A "+at), di.PerRequest(newA), fx.Invoke(takes[*A])),
		"of the request": fails(di.ErrCaptured, says("*di_test.A", "-> *fiber.Ctx"),
			plug("p", di.Transient(func(*fiber.Ctx) *A { return nil }), fx.Invoke(takes[*A]))),
		"by import": fails(di.ErrCaptured, says("di.Import", "per request"),
			plug("db", di.PerRequest(newA), di.Export[*A](di.Public)), di.Import[*A]()),
		"of a plugin that is not pinned": fails(di.ErrCaptured, says("*di_test.B "+at, "add di.Import[*di_test.A]()"),
			plug("db", fx.Provide(newA), di.Export[*A](di.Public)), di.Transient(bOfA), fx.Invoke(takes[*B])),
	})
}

func TestBadDeclarationFailsTheLoad(t *testing.T) {
	type (
		in     struct{ fx.In }
		out    struct{ fx.Out }
		hidden struct {
			fx.In
			_ *A
		}
		badOptional struct {
			fx.In
			A *A `optional:"maybe"`
		}
		badGroup struct {
			fx.In
			A *A `group:"g"`
		}
	)
	bad := func(part string, opts ...fx.Option) loadCase {
		return fails(di.ErrInvalid, says(`plugin "p": di.`, "(di/", part), plug("p", opts...))
	}
	tryAll(t, map[string]loadCase{
		"nil":              bad("want a function", di.PerRequest(nil)),
		"a value":          bad("got *di_test.A", di.Transient(newA())),
		"annotated":        bad("fx.Annotate", di.PerRequest(fx.Annotate(newA))),
		"nil function":     bad("is nil", di.PerRequest((func() *A)(nil))),
		"no result":        bad("must return", di.PerRequest(func() {})),
		"only an error":    bad("must return", di.PerRequest(func() error { return nil })),
		"two results":      bad("must return", di.PerRequest(func() (*A, *B) { return nil, nil })),
		"result struct":    bad("cannot be a service", di.PerRequest(func() out { return out{} })),
		"context":          bad("cannot be a service", di.PerRequest(context.Background)),
		"the host's type":  bad("the host provides", di.PerRequest(func() *fiber.Ctx { return nil })),
		"pointer to In":    bad("by value", di.PerRequest(func(*in) *A { return nil })),
		"takes an Out":     bad("fx.Out", di.PerRequest(func(out) *A { return nil })),
		"unexported field": bad("not exported", di.PerRequest(func(hidden) *B { return nil })),
		"bad optional":     bad(`"maybe"`, di.PerRequest(func(badOptional) *B { return nil })),
		"bad group":        bad("slice", di.PerRequest(func(badGroup) *B { return nil })),
		"twice":            bad("two constructors", di.PerRequest(newA), di.Transient(aOfB)),
		"two lifetimes":    bad("one lifetime", di.PerRequest(newA), fx.Provide(newA)),
		"decorated":        bad("only singletons", di.Transient(newA), fx.Decorate(func(a *A) *A { return a })),
		"no visibility":    bad("di.Internal or di.Public", fx.Provide(newA), di.Export[*A](0)),
		"export of an In":  bad("cannot be a service", di.Export[in](di.Public)),
		"import":           bad("only main imports", di.Import[*A]()),
	})
}

func TestScopeWhileThePluginIsBuilt(t *testing.T) {
	_, err := apptest.Try(t, plug("p", di.PerRequest(newA), fx.Invoke(func(s *di.Scopes) error {
		return s.Run(context.Background(), ask[*A])
	})))
	wantError(t, err, di.ErrNotReady, "OnStart")
}
