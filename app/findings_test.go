package app_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

type (
	conns struct{}
	index struct{}
)

func refuse(*fiber.Ctx) error { return fiber.ErrUnauthorized }

func routing(add func(*http.Router)) fx.Option { return fx.Invoke(add) }

func findingsOf(a *apptest.App) []string {
	return lo.Map(a.Journal.State().Findings(), func(e journal.Effect, _ int) string { return e.Name })
}

var (
	member        = fx.Provide(fx.Annotate(func() string { return "/orders" }, fx.ResultTags(`group:"routes"`)))
	takesGroup    = fx.Invoke(fx.Annotate(func([]string) {}, fx.ParamTags(`group:"routes"`)))
	takesOptional = fx.Invoke(fx.Annotate(func(*conns) {}, fx.ParamTags(`optional:"true"`)))
	ownPool       = fx.Options(fx.Provide(func() *conns { return &conns{} }), fx.Invoke(func(*conns) {}))
)

func TestFindings(t *testing.T) {
	saved, ok := hooks.Define[int]("saved"), tu.Text("ok")
	inserts := tu.Plugin("a", fx.Invoke(func(l *hooks.List) { saved.Insert(l, hooks.Durable()) }))
	handles := fx.Invoke(func(l *hooks.List) { saved.Register(l, func(context.Context, int) error { return nil }) })
	file := func(name, text string) fx.Option {
		return app.Dir(tu.Dir(t, map[string]string{"config/" + name: text}))
	}
	type list = []fx.Option
	for name, c := range map[string]struct {
		options list
		id, fix string // no id for no finding
	}{
		"a second group of one prefix": {list{tu.Plugin("a", routing(func(r *http.Router) {
			r.Group("/api", refuse).Get("/users", ok)
			r.Group("/api").Get("/orders", ok)
		}))}, "group-prefix:GET /api/orders", "through that group"},
		"main's group, and a plugin's route": {list{
			routing(func(r *http.Router) { r.Group("/API/:version", refuse) }),
			tu.Plugin("a", routing(func(r *http.Router) { r.Post("/api/v1/orders", ok) })),
		}, "group-prefix:POST /api/v1/orders", "http.Match"},
		"middleware on a group": {list{routing(func(r *http.Router) {
			r.Group("/admin").Use("auth", refuse)
			r.Get("/admin-tools", ok)
		})}, "group-prefix:GET /admin-tools", `With("auth")`},
		"a route that is added at the start": {list{tu.Plugin("a", fx.Invoke(func(r *http.Router, lc fx.Lifecycle) {
			r.Group("/api", refuse)
			lc.Append(fx.StartHook(func() { r.Get("/api/late", ok) }))
		}))}, "group-prefix:GET /api/late", "through that group"},
		"routes that Fiber leaves open, or that have the handler": {options: list{routing(func(r *http.Router) {
			r.Post("/api/login", ok)
			r.Group("/api", refuse).Group("/v1").Get("/users", ok)
			r.Group("/api", refuse).Get("/orders", ok)
			r.Get("/api/own", refuse, ok)
			r.Get("/other", ok)
		})}},

		"a plugin's group with no prefix": {options: list{
			tu.Plugin("a", routing(func(r *http.Router) { r.Group("/", refuse).Get("/a", ok) })), routing(func(r *http.Router) { r.Get("/b", ok) }),
		}},

		"main takes a plugin's group": {list{tu.Plugin("a", member), takesGroup},
			"split-group:routes", `add di.ExportGroup[string]("routes", di.Public) to plugin "a", and add di.ImportGroup[string]("routes") to main`},
		"a plugin takes main's group": {list{tu.Plugin("a", takesGroup), member}, "split-group:routes", `di.Public) to main`},
		"a group of a plugin that is no dependency": {list{tu.Plugin("a", takesGroup), tu.Plugin("b", member, di.ExportGroup[string]("routes", di.Public))},
			"split-group:routes", `add "b" to the dependencies of "a"`},
		"a group that is handed on": {options: list{
			tu.Plugin("a", member, di.ExportGroup[string]("routes", di.Public)), tu.Plugin("b a", takesGroup), di.ImportGroup[string]("routes"), takesGroup,
		}},
		"a group that nothing runs with": {options: list{
			tu.Plugin("a", member), fx.Provide(fx.Annotate(func([]string) *index { return nil }, fx.ParamTags(`group:"routes"`))),
		}},

		"an optional that main keeps": {list{ownPool, tu.Plugin("a", takesOptional)}, "hidden-optional:*app_test.conns", "di.Export[*app_test.conns](di.Public)"},
		"an optional that main doesn't import": {list{takesOptional, tu.Plugin("a", ownPool, di.Export[*conns](di.Public))},
			"hidden-optional:*app_test.conns", "di.Import[*app_test.conns]()"},
		"an optional whose constructor lacks an export": {list{fx.Supply(&index{}), tu.Plugin("a", takesOptional, fx.Provide(func(*index) *conns { return nil }))},
			"hidden-optional:*app_test.index", "di.Export[*app_test.index](di.Public)"},
		"an optional of a request service": {list{ownPool, tu.Plugin("a", di.PerRequest(func(struct {
			fx.In
			Pool *conns `optional:"true"`
		}) *index {
			return nil
		}))}, "hidden-optional:*app_test.conns", "di.Export"},
		"an optional that is exported": {options: list{ownPool, di.Export[*conns](di.Public), tu.Plugin("a", takesOptional)}},
		"an optional that nobody has":  {options: list{tu.Plugin("a", takesOptional)}},

		"a plugin's type is replaced":  {list{fx.Replace(&conns{}), tu.Plugin("a", ownPool)}, "unused-decorator:*app_test.conns", "apptest.Replace"},
		"a plugin's type is decorated": {list{fx.Decorate(func(p *conns) *conns { return p }), tu.Plugin("a", ownPool)}, "unused-decorator:*app_test.conns", `plugin "a"`},
		"nobody's type is replaced":    {list{fx.Replace(&conns{})}, "unused-decorator:*app_test.conns", "fx.As"},
		"the logger is decorated": {list{fx.Decorate(func(l *slog.Logger) *slog.Logger { return l }), tu.Plugin("a", fx.Invoke(func(*slog.Logger) {}))},
			"unused-decorator:*slog.Logger", "app.LogHandler"},
		"an export is replaced": {options: list{fx.Supply(&conns{}), fx.Replace(&conns{}), di.Export[*conns](di.Public), tu.Plugin("a", fx.Invoke(func(*conns) {}))}},

		"a slip for a core section": {list{file("config.default.yaml", "\nhtpt: {bodyLimit: 5}")}, "config-key:htpt", `rename it to "http"`},
		"a slip for a plugin's section": {list{file("config.default.yaml", "order: {}"), tu.Plugin("a", config.Section("orders", struct{ Max int }{}))},
			"config-key:order", `rename it to "orders"`},
		"keys of the app's own": {options: list{file("config.default.yaml", "smtp: 1\nport: 2\nblog: 3\njobs: 4")}},
		"a misnamed file":       {list{file("config.yaml", "")}, "config-file:config.yaml", "config.default.yaml"},

		"a hook of a stranger":            {list{inserts, tu.Plugin("b", handles)}, "undeclared-hook:saved", `add "a" to the dependencies of "b"`},
		"a hook of a dependency, or main": {options: list{inserts, tu.Plugin("b a?", handles), tu.Plugin("c b", handles), handles}},
	} {
		t.Run(name, func(t *testing.T) {
			try := func(more ...fx.Option) (*apptest.App, error) { return apptest.Try(t, append(more, c.options...)...) }
			_, strictErr := try(apptest.Set("host.strict", true))
			if c.id == "" {
				tu.OK(t, strictErr)
				return
			}
			tu.Fails(t, strictErr, plugin.ErrFinding, c.fix, fmt.Sprintf("%q", c.id))

			var log tu.Notes
			code, _, _ := strings.Cut(c.id, ":")
			a, err := try(app.LogHandler(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn})))
			tu.OK(t, err)
			tu.Equal(t, findingsOf(a), []string{code})
			tu.Equal(t, a.Journal.State().Findings()[0].At != "", true)
			tu.OK(t, a.Stop())
			tu.Equal(t, log.Has("level=WARN", "code="+code), true)
			tu.Equal(t, len(log.Take()), 1)

			for _, allow := range []string{code, c.id} {
				a, err := try(apptest.Set("host.strict", true), apptest.Set("host.allow", []string{allow}))
				tu.OK(t, err)
				tu.Equal(t, findingsOf(a), nil)
			}
		})
	}
}

func TestAFindingLastsAsLongAsItsCauseAndIsLoggedOnce(t *testing.T) {
	var log tu.Notes
	a := apptest.Start(t, app.LogHandler(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn})),
		tu.Plugin("takes", takesGroup), tu.Plugin("has", member))
	for _, name := range []string{"takes", "has"} {
		tu.Changed(t)(a.Host.Reload(t.Context(), name))
		tu.Equal(t, findingsOf(a), []string{"split-group"})
		tu.Changed(t)(a.Host.Unload(t.Context(), name))
		tu.Equal(t, findingsOf(a), nil)
		tu.Changed(t)(a.Host.Load(t.Context(), name))
		tu.Equal(t, findingsOf(a), []string{"split-group"})
	}
	tu.OK(t, a.Stop())
	tu.Equal(t, len(log.Take()), 1)
}

func TestStrictRefusesWhatComesAfterTheBoot(t *testing.T) {
	var router *http.Router
	var open bool
	a := apptest.Start(t, apptest.Set("host.strict", true), fx.Populate(&router), routing(func(r *http.Router) { r.Group("/api", refuse) }),
		tu.Plugin("a", routing(func(r *http.Router) { r.Get(lo.Ternary(open, "/api/a", "/a"), tu.Text("ok")) })))
	open = true
	tu.Fails(t, tu.Err(a.Host.Reload(t.Context(), "a")), plugin.ErrFinding, "GET /api/a")
	tu.Fails(t, router.Get("/api/b", tu.Text("ok")).Err(), plugin.ErrFinding, "GET /api/b")
	tu.Equal(t, []int{a.Get("/a").Status, a.Get("/api/a").Status, a.Get("/api/b").Status}, []int{200, 404, 404})
}

func TestNoServer(t *testing.T) {
	type settings struct {
		Word string `env:"TENON_TEST_WORD"`
	}
	run := func(more ...fx.Option) (word string, err error) {
		var server *http.Server
		a := fx.New(app.Module(), app.NoServer(), app.LogHandler(slog.NewTextHandler(io.Discard, nil)), config.Section("own", settings{}),
			fx.Populate(&server), fx.Invoke(func(s settings) { word = s.Word }), fx.Options(more...))
		err = a.Start(t.Context())
		tu.Equal(t, server.Addr(), "")
		return word, errors.Join(err, a.Stop(t.Context()))
	}
	t.Setenv("TENON_ENV", "prod")
	t.Chdir(tu.Dir(t, map[string]string{".env": "TENON_TEST_WORD=theirs\nnot a variable", "config/config.default.yaml": "http: {listen: true}"}))
	word, err := run()
	tu.OK(t, err)
	tu.Equal(t, word, "")
	tu.Fails(t, tu.Err(os.Stat("run")), os.ErrNotExist)

	word, err = run(app.Dir(tu.Dir(t, map[string]string{".env": "TENON_TEST_WORD=ours"})))
	tu.OK(t, err)
	tu.Equal(t, word, "ours")
}
