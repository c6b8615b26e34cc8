package plugin_test

import (
	"context"
	_ "embed"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

//go:embed testdata/embedded/meta.json
var metaJSON []byte

func route(path, body string) fx.Option {
	return fx.Invoke(func(r *http.Router) { r.Get(path, tu.Text(body)) })
}

func files(t *testing.T, content map[string]string) fx.Option { return app.Dir(tu.Dir(t, content)) }

func TestMetadataFromAFile(t *testing.T) {
	a := transports.Start(t, plugin.FromJSON(metaJSON), tu.Plugin("base"))
	tu.Equal(t, a.Journal.State().Plugins(), []journal.Plugin{
		{Name: "base", Status: journal.Active},
		{Name: "embedded", Status: journal.Active, Dependencies: []string{"base", "absent?"}},
	})
	a = transports.Start(t, plugin.FromJSON(metaJSON), tu.Plugin("base"), apptest.Env("TENON_ENV", "default"), apptest.Set("journal.file", false))
	tu.Equal(t, tu.Active(a.Journal), []string{"base"})
	tu.Fails(t, tu.Err(a.Host.Load(t.Context(), "embedded")), plugin.ErrDisabled, `the environment is "default"`)
}

func TestBadCompositions(t *testing.T) {
	off := map[string]string{"config/plugin.yaml": "b: false"}
	for name, tc := range map[string]struct {
		opts []fx.Option
		is   error
		says string
	}{
		"missing":   {[]fx.Option{tu.Plugin("a b")}, plugin.ErrMissing, `requires "b"`},
		"disabled":  {[]fx.Option{tu.Plugin("a b"), tu.Plugin("b"), files(t, off)}, plugin.ErrDisabled, "config/plugin.yaml:1"},
		"cycle":     {[]fx.Option{tu.Plugin("a b"), tu.Plugin("b a")}, plugin.ErrCycle, "a -> b -> a"},
		"twice":     {[]fx.Option{tu.Plugin("a"), tu.Plugin("a")}, plugin.ErrDuplicate, `"a"`},
		"bad json":  {[]fx.Option{plugin.FromJSON([]byte(`{"nme": "a"}`))}, plugin.ErrInvalid, `did you mean "name"`},
		"nil":       {[]fx.Option{tu.Plugin("a", nil)}, plugin.ErrInvalid, "option 1 is nil"},
		"nested":    {[]fx.Option{tu.Plugin("a", fx.Module("m", tu.Plugin("b")))}, nil, "plugins don't nest"},
		"misplaced": {[]fx.Option{tu.Plugin("a", app.Dir("."))}, nil, "belongs in main"},
		"simple":    {[]fx.Option{plugin.FromJSON(metaJSON, route("/", "")), tu.Plugin("base")}, nil, "simple"},
		"no loader": {[]fx.Option{files(t, map[string]string{"config/plugin.yaml": "s: {path: s}", "s/meta.json": `{"name": "s"}`})}, nil, "plugin.Loader"},
		"package":   {[]fx.Option{plugin.New(plugin.Meta{Name: "a"}), files(t, map[string]string{"config/plugin.yaml": "a: {package: example.com/a}"})}, nil, "tenon/plugin_test"},
	} {
		t.Run(name, func(t *testing.T) { tu.Fails(t, tu.Err(transports.Try(t, tc.opts...)), tc.is, tc.says) })
	}
	tu.Fails(t, fx.New(fx.NopLogger, tu.Plugin("a")).Err(), nil, "add app.Module()")
}

func TestAPluginInTwoBundlesLoadsOnceAndInDeclarationOrder(t *testing.T) {
	var built tu.Notes
	note := fx.Invoke(func(self *plugin.Instance) { built.Add(self.Name()) })
	names := lo.Map(lo.Range(20), func(i, _ int) string { return string(rune('z' - i)) })
	bundle := fx.Options(lo.Map(names, func(name string, _ int) fx.Option { return tu.Plugin(name, note) })...)
	transports.Start(t, fx.Module("one", bundle), fx.Module("two", bundle))
	built.Expect(t, names...)
}

func TestADisabledPluginRunsNoCodeUntilItIsLoaded(t *testing.T) {
	var ran tu.Notes
	a := transports.Start(t, files(t, map[string]string{"config/plugin.yaml": "p: true", "config/plugin.unittest.yaml": "p: false"}),
		tu.Plugin("p", route("/p", "here"), plugin.Setup(func(*hooks.List, *config.Config) error { ran.Add("setup"); return nil })))
	ran.Expect(t)
	tu.Equal(t, a.Get("/p").Status, 404)
	tu.Equal(t, a.Journal.State().Plugins()[0].Status, journal.Disabled)

	tu.Changed(t)(a.Host.Load(t.Context(), "p"))
	ran.Expect(t, "setup")
	tu.Equal(t, a.Get("/p").Body, "here")
}

func TestAFrameworkIsABundleWithDefaultsAndALoader(t *testing.T) {
	declines := plugin.Loader(func(context.Context, string, plugin.Meta) (fx.Option, error) { return nil, nil })
	pages := plugin.Loader(func(_ context.Context, dir string, meta plugin.Meta) (fx.Option, error) {
		text, err := os.ReadFile(filepath.Join(dir, "page.txt"))
		return fx.Invoke(func(r *http.Router, cfg *config.Config) error {
			site, err := config.Get[map[string]string](cfg, "site")
			r.Get("/"+meta.Name, tu.Text(string(text)+" "+site["title"]+" "+site["theme"]))
			return err
		}), err
	})
	framework := fx.Options(declines, pages, tu.Plugin("about", route("/about", "compiled")),
		config.Files(fstest.MapFS{"config.default.yaml": {Data: []byte("site: {title: Bundle}")}}))
	dir := tu.Dir(t, map[string]string{
		"config/plugin.yaml":                     "about: {package: example.com/ignored, path: pages/about}",
		"pages/about/meta.json":                  `{"name": "about"}`,
		"pages/about/page.txt":                   "first",
		"pages/about/config/config.default.yaml": "site: {title: Plugin, theme: dark}",
	})
	a := transports.Start(t, framework, app.Dir(dir))
	tu.Equal(t, a.Get("/about").Body, "first Bundle dark")

	tu.WriteFile(t, filepath.Join(dir, "pages/about/page.txt"), "second")
	tu.Changed(t)(a.Host.Reload(t.Context(), "about"))
	tu.Equal(t, a.Get("/about").Body, "second Bundle dark")
}

// thirdParty uses most of fx, and nothing of Tenon.
func thirdParty(n *tu.Notes) fx.Option {
	type client struct{ parts []string }
	return fx.Module("vendor",
		fx.Supply(fx.Annotate("eu", fx.ResultTags(`name:"region"`))),
		fx.Provide(fx.Private, fx.Annotate(func() string { return "part" }, fx.ResultTags(`group:"parts"`))),
		fx.Provide(fx.Annotate(
			func(region string, parts []string) *client { return &client{append(parts, region)} },
			fx.ParamTags(`name:"region"`, `group:"parts"`),
			fx.OnStart(func(c *client) { n.Add("start " + c.parts[0] + " " + c.parts[1]) }),
		)),
		fx.Decorate(func(c *client) *client { c.parts[1] += "-west"; return c }),
		fx.Invoke(func(_ *client, lc fx.Lifecycle) { lc.Append(fx.Hook{OnStop: n.Step("stop")}) }),
	)
}

func TestAThirdPartyModuleWorksUnchanged(t *testing.T) {
	var n tu.Notes
	a := transports.Start(t, tu.Plugin("p", thirdParty(&n)))
	tu.Changed(t)(a.Host.Unload(t.Context(), "p"))
	tu.Changed(t)(a.Host.Load(t.Context(), "p"))
	n.Expect(t, "start part eu-west", "stop", "start part eu-west")
}

func TestConfigCanBeSetUntilItIsFrozen(t *testing.T) {
	type limits struct{ Size int }
	var late error
	var sizes []int
	a := transports.Start(t,
		tu.Plugin("p", config.Section("p", limits{1}), fx.Invoke(func(l limits, cfg *config.Config) {
			sizes, late = append(sizes, l.Size), cfg.Set("p.size", 3)
		})),
		tu.Plugin("tuner", plugin.Setup(func(l *hooks.List, cfg *config.Config) error {
			return hooks.ConfigWillLoad.Register(l, func(context.Context) error { return cfg.Set("p.size", 2) }).Err()
		})))
	tu.Fails(t, late, config.ErrFrozen)
	tu.Changed(t)(a.Host.Reload(t.Context(), "p"))
	tu.Changed(t)(a.Host.Unload(t.Context(), "tuner"))
	tu.Changed(t)(a.Host.Reload(t.Context(), "p"))
	tu.Equal(t, sizes, []int{2, 2, 1}) // what a plugin set lasts for as long as it does
}
