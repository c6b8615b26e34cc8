package di_test

import (
	"context"
	"io"
	"slices"
	"strings"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
)

func lifetimes() map[string]func(...any) fx.Option {
	return map[string]func(...any) fx.Option{"singleton": fx.Provide, "per request": di.PerRequest, "transient": di.Transient}
}

func TestWhoSeesWhat(t *testing.T) {
	levels := map[string]struct {
		export fx.Option
		seenBy []string
	}{
		"private":  {fx.Options(), []string{"owner"}},
		"internal": {di.Export[*A](di.Internal), []string{"owner", "dependent"}},
		"public":   {di.Export[*A](di.Public), []string{"owner", "dependent", "main"}},
	}
	for life, provide := range lifetimes() {
		for level, c := range levels {
			t.Run(life+"/"+level, func(t *testing.T) {
				var owner, dependent, stranger, main *di.Scopes
				apptest.Start(t, fx.Populate(&main),
					plug("owner", provide(newA), c.export, perRequest(bOfA), fx.Populate(&owner)),
					plug("dependent owner", fx.Populate(&dependent)),
					plug("stranger", fx.Populate(&stranger)))
				for who, s := range map[string]*di.Scopes{"owner": owner, "dependent": dependent, "stranger": stranger, "main": main} {
					if err := s.Run(t.Context(), ask[*A]); slices.Contains(c.seenBy, who) {
						must(t, err)
					} else {
						wantError(t, err, di.ErrNotVisible, who, `plugin "owner"`)
					}
				}
			})
		}
	}
}

func TestEveryPluginSeesMainsExports(t *testing.T) {
	for life, provide := range lifetimes() {
		t.Run(life, func(t *testing.T) {
			var s *di.Scopes
			apptest.Start(t, provide(named("main's")), di.Export[*A](di.Internal), plug("p", perRequest(bOfA), fx.Populate(&s)))
			if got := one[*B](t, s).name; got != "main's" {
				t.Errorf("got %q", got)
			}
		})
	}
}

func TestOwnProviderShadowsAnExport(t *testing.T) {
	ways := lifetimes()
	ways["fx.Private"] = func(ctors ...any) fx.Option { return fx.Provide(append(ctors, fx.Private)...) }
	for life, provide := range ways {
		t.Run(life, func(t *testing.T) {
			var s, main *di.Scopes
			own := fx.Options(provide(named("own")), perRequest(bOfA))
			apptest.Start(t, own, fx.Populate(&main),
				plug("db", perRequest(named("db's")), di.Export[*A](di.Public)), plug("p db", own, fx.Populate(&s)))
			if got := []string{one[*A](t, s).name, one[*B](t, s).name, one[*B](t, main).name}; strings.Join(got, " ") != "own own own" {
				t.Errorf("got %q", got)
			}
		})
	}
}

func TestTwoExportersAreFineUntilAsked(t *testing.T) {
	var s, main *di.Scopes
	export := fx.Options(fx.Provide(newA), di.Export[*A](di.Public))
	apptest.Start(t, plug("x", export), plug("y", export), plug("p x y", fx.Populate(&s)), fx.Populate(&main))
	wantError(t, s.Run(t.Context(), ask[*A]), di.ErrAmbiguous, `"x"`, `"y"`)
	wantError(t, main.Run(t.Context(), ask[*A]), di.ErrAmbiguous, `"x"`, `"y"`)
}

func TestConstructorSeesWhatItsOwnPluginSees(t *testing.T) {
	var s *di.Scopes
	apptest.Start(t, plug("p db", fx.Populate(&s)), plug("db", di.Export[*B](di.Internal),
		perRequest(newA, func(ctx context.Context) (*B, error) { return nil, ask[*A](ctx) })))
	must(t, s.Run(t.Context(), ask[*B]))
}

func TestGetOfASingletonOutsideTheRequestGraph(t *testing.T) {
	s := scopesOf(t, fx.Provide(newA))
	wantError(t, s.Run(t.Context(), ask[*A]), di.ErrNotVisible, "as a parameter")
	wantError(t, s.Run(t.Context(), ask[io.Reader]), di.ErrMissing, "io.Reader")
}

func TestDecoratorsAndGroupsStopAtThePluginsEdge(t *testing.T) {
	type words struct {
		fx.In
		All []string `group:"words"`
	}
	word := func(w string) fx.Option { return fx.Supply(fx.Annotated{Group: "words", Target: w}) }
	mark := func(m string) fx.Option { return fx.Decorate(func(a *A) *A { return named(a.name + m)() }) }
	list := perRequest(func(a *A, w words) *B { return &B{thing{name: a.name + " " + strings.Join(w.All, ",")}} })
	var db, p *di.Scopes
	apptest.Start(t, word("main"),
		plug("db", fx.Provide(named("a")), di.Export[*A](di.Internal), mark("+db"), word("db"), list, fx.Populate(&db)),
		plug("p db", mark("+p"), word("p"), list, fx.Populate(&p)))
	if got := one[*B](t, db).name + "; " + one[*B](t, p).name; got != "a+db db; a+db+p p" {
		t.Errorf("got %q", got)
	}
}

func TestReplace(t *testing.T) {
	for life, provide := range lifetimes() {
		t.Run(life, func(t *testing.T) {
			var log events
			var s, main *di.Scopes
			fake := &A{thing{"fake", &log}}
			a := apptest.Start(t, apptest.Replace(newA()), apptest.Replace(fake), fx.Populate(&main),
				plug("db", provide(func() *A { return &A{log.thing("real")} }), di.Export[*A](di.Public)),
				plug("p db", perRequest(bOfA), fx.Populate(&s)))
			must(t, change(a.Host.Reload(t.Context(), "db")))
			if one[*B](t, s).name != "fake" || one[*A](t, main) != fake {
				t.Error("the service was not replaced")
			}
			log.want(t)
		})
	}
	t.Run("fx.Private", func(t *testing.T) {
		var got *A
		fake := newA()
		apptest.Start(t, apptest.Replace(fake), plug("p", fx.Module("m", fx.Provide(newA, fx.Private), fx.Populate(&got))))
		if got != fake {
			t.Error("the service was not replaced")
		}
	})
	t.Run("nobody has it", func(t *testing.T) {
		_, err := apptest.Try(t, apptest.Replace(newA()), plug("p"))
		wantError(t, err, di.ErrMissing, "*di_test.A", "di/export_test.go:")
	})
}
