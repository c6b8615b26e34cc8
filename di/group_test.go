package di_test

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func members(v di.Visibility, names ...string) fx.Option {
	options := []fx.Option{di.ExportGroup[string]("names", v)}
	for _, name := range names {
		options = append(options, fx.Supply(fx.Annotated{Group: "names", Target: name}))
	}
	return fx.Options(options...)
}

func listNames(path string) fx.Option {
	return fx.Invoke(func(r *http.Router) {
		r.Get(path, func(c *fiber.Ctx) error {
			names, err := di.Group[string](c.UserContext(), "names")
			if err != nil {
				return c.SendString(err.Error())
			}
			return c.SendString(strings.Join(names, " "))
		})
	})
}

func TestGroupHasWhatIsLoadedNowInLoadOrder(t *testing.T) {
	a := apptest.Start(t, listNames("/main"), members(di.Public, "m"),
		tu.Plugin("a", members(di.Public, "a1", "a2", "a3", "a4", "a5")),
		tu.Plugin("inner", members(di.Internal, "i")),
		tu.Plugin("b inner", members(di.Public, "b", "i"), listNames("/b")),
		tu.Plugin("shy", fx.Supply(fx.Annotated{Group: "names", Target: "s"}), listNames("/shy")))
	tu.Equal(t, a.Get("/main").Body, "a1 a2 a3 a4 a5 b i m")
	tu.Equal(t, a.Get("/b").Body, "a1 a2 a3 a4 a5 i b i m")
	tu.Equal(t, strings.Contains(a.Get("/shy").Body, `adds di.ExportGroup[string]("names", di.Internal)`), true)
	tu.Changed(t)(a.Host.Unload(t.Context(), "a"))
	tu.Equal(t, a.Get("/main").Body, "b i m")
	tu.Changed(t)(a.Host.Load(t.Context(), "a"))
	tu.Equal(t, a.Get("/main").Body, "a1 a2 a3 a4 a5 b i m")
	tu.Fails(t, tu.Err(di.Group[string](t.Context(), "names")), di.ErrNoScope)
}

func TestGroupKeepsItsPluginsOpen(t *testing.T) {
	var scopes *di.Scopes
	var stopped atomic.Bool
	a := apptest.Start(t, fx.Populate(&scopes), listNames("/"),
		tu.Plugin("a", members(di.Public, "a"), fx.Invoke(func(lc fx.Lifecycle) { lc.Append(fx.StopHook(func() { stopped.Store(true) })) })))
	var unloaded <-chan error
	tu.OK(t, scopes.Run(t.Context(), func(ctx context.Context) error {
		names, err := di.Group[string](ctx, "names")
		tu.Equal(t, names, []string{"a"})
		unloaded = tu.Async(func() error { return tu.Err(a.Host.Unload(t.Context(), "a")) })
		tu.Recv(t, plugin.Draining(ctx))
		tu.Equal(t, a.Get("/").Body, "")
		tu.Equal(t, stopped.Load(), false)
		return err
	}))
	tu.OK(t, tu.Recv(t, unloaded))
	tu.Equal(t, stopped.Load(), true)
}

func TestExportedMembersJoinAValueGroup(t *testing.T) {
	got := map[string]int{}
	count := func(who string) fx.Option {
		return fx.Invoke(fx.Annotate(func(names []string) { got[who] = len(names) }, fx.ParamTags(`group:"names"`)))
	}
	a := apptest.Start(t, di.ImportGroup[string]("names"), count("main"),
		tu.Plugin("a", members(di.Public, "a1", "a2")), tu.Plugin("b a", members(di.Public, "b"), count("b")), tu.Plugin("inner", members(di.Internal, "i")))
	tu.Equal(t, got, map[string]int{"main": 3, "b": 3})
	tu.Fails(t, tu.Err(a.Host.Reload(t.Context(), "b")), plugin.ErrPinned, `string[group="names"]`)
	tu.Changed(t)(a.Host.Reload(t.Context(), "inner"))
}

func TestNamedExports(t *testing.T) {
	type (
		replica struct {
			fx.In
			Name string `name:"ro"`
		}
		reader struct{ name string }
	)
	db := func(v di.Visibility) fx.Option {
		return tu.Plugin("db", fx.Supply("plain", fx.Annotated{Name: "ro", Target: "replica"}), di.Export[string](v), di.ExportNamed[string]("ro", v))
	}
	var got tu.Notes
	takes := fx.Invoke(func(r replica) { got.Add(r.Name) })
	reads := fx.Options(di.PerRequest(func(r replica) reader { return reader{r.Name} }), fx.Invoke(func(self *plugin.Instance, r *http.Router) {
		r.Get("/"+self.Name(), func(c *fiber.Ctx) error {
			rd, err := di.Get[reader](c.UserContext())
			got.Add(rd.name)
			return err
		})
	}))
	a := apptest.Start(t, db(di.Public), tu.Plugin("b db", takes, reads, fx.Invoke(got.Add)), reads)
	a.Get("/b")
	tu.Changed(t)(a.Host.Reload(t.Context(), "db"))
	a.Get("/main")
	got.Expect(t, "replica", "plain", "replica", "replica", "plain", "replica")

	a = apptest.Start(t, db(di.Public), di.ImportNamed[string]("ro"), takes)
	got.Expect(t, "replica")
	tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "db")), plugin.ErrPinned, `string[name="ro"]`)

	tu.Fails(t, tu.Err(apptest.Try(t, fx.Supply(fx.Annotated{Name: "ro", Target: ""}), tu.Plugin("b", takes))),
		di.ErrNotVisible, `add di.ExportNamed[string]("ro", di.Public) there`)
}

func TestBadExportsAndImports(t *testing.T) {
	twice := di.ImportGroup[string]("names")
	for want, option := range map[string]fx.Option{
		`"" is not a valid name`:        tu.Plugin("a", di.ExportNamed[int]("", di.Public)),
		`"a,soft" is not a valid group`: tu.Plugin("a", di.ExportGroup[int]("a,soft", di.Public)),
		`"" is not a valid group`:       di.ImportGroup[int](""),
		`constructor of int[name="n"]`:  tu.Plugin("a", fx.Supply(1), di.ExportNamed[int]("n", di.Public)),
		`constructor of int[group="g"]`: tu.Plugin("a", di.ExportGroup[int]("g", di.Public)),
		"too; remove one":               fx.Options(twice, twice),
		"only main imports":             tu.Plugin("a", twice),
	} {
		tu.Fails(t, tu.Err(apptest.Try(t, option)), nil, want)
	}
}

func TestOneBootNamesAllMissingExports(t *testing.T) {
	var ran bool
	_, err := apptest.Try(t, fx.Supply(int8(0), int16(0), int32(0), int64(0)), fx.Invoke(func(uint) {}),
		tu.Plugin("a", fx.Provide(func(int8) string { return "" }, func(int64) bool { return false }), fx.Invoke(func(string) {}, func(int16) {}), di.Export[string](di.Internal)),
		tu.Plugin("b a", fx.Supply(uint(0)), fx.Invoke(func() { ran = true }), di.PerRequest(func(string, int32) float64 { return 0 })))
	tu.Fails(t, err, di.ErrNotVisible, "di.Export[int8]", "di.Export[int16]", "di.Export[int32]", "di.Export[uint]")
	tu.Equal(t, strings.Count(err.Error(), "di.Export["), 4)
	tu.Equal(t, ran, false)
}

type sharedPool struct{ closed atomic.Bool }

func (p *sharedPool) Close() { p.closed.Store(true) }

func TestABorrowedServiceIsNotClosed(t *testing.T) {
	var scopes *di.Scopes
	pool := new(sharedPool)
	lookUp := func() *sharedPool { return pool }
	for _, constructor := range []any{di.Borrowed(lookUp), lookUp} {
		tu.Equal(t, pool.closed.Load(), false)
		apptest.Start(t, fx.Populate(&scopes), di.PerRequest(constructor))
		tu.OK(t, scopes.Run(t.Context(), func(ctx context.Context) error { return tu.Err(di.Get[*sharedPool](ctx)) }))
	}
	tu.Equal(t, pool.closed.Load(), true)
}

func TestAPinnedPluginAndItsDependenciesStay(t *testing.T) {
	a := apptest.Start(t, tu.Plugin("db"), tu.Plugin("legacy db db", plugin.Pinned()), tu.Plugin("other legacy"))
	tu.Fails(t, tu.Err(a.Host.Reload(t.Context(), "db")), plugin.ErrPinned, `plugin "legacy" has plugin.Pinned (di/group_test.go:`)
	tu.Changed(t)(a.Host.Unload(t.Context(), "other"))
	tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "legacy")), plugin.ErrPinned)
	tu.Equal(t, a.Journal.State().Plugins()[1].Dependencies, []string{"db"})
}
