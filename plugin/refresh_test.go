package plugin_test

import (
	"log/slog"
	"path/filepath"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestRefreshFollowsTheFiles(t *testing.T) {
	type page struct{ Text string }
	dir := tu.Dir(t, map[string]string{"config/plugin.yaml": "extra: false"})
	a := transports.Start(t, app.Dir(dir),
		tu.Plugin("site", config.Section("page", page{"old"}), fx.Invoke(func(r *http.Router, p page) { r.Get("/", tu.Text(p.Text)) })),
		tu.Plugin("child site"), tu.Plugin("loose"), tu.Plugin("extra"), tu.Plugin("away"))
	tu.Changed(t)(a.Host.Unload(t.Context(), "away"))
	refresh := func(file, content string) ([][]string, error) {
		tu.WriteFile(t, filepath.Join(dir, "config", file), content)
		r, err := a.Host.Refresh(t.Context())
		return [][]string{r.Loaded, r.Reloaded, r.Unloaded}, err
	}
	for _, step := range []struct {
		file, content string
		want          [][]string // loaded, reloaded, unloaded
	}{
		{"config.default.yaml", "page: {text: old} # the same", [][]string{nil, nil, nil}},
		{"config.default.yaml", "page: {text: new}", [][]string{nil, {"site", "child"}, nil}},
		{"config.default.yaml", "page: {text: new}\nloose: {a: 1}", [][]string{nil, {"loose"}, nil}},
		{"plugin.yaml", "loose: false", [][]string{{"extra"}, nil, {"loose"}}},
		{"plugin.yaml", "loose: false", [][]string{nil, nil, nil}},
	} {
		got, err := refresh(step.file, step.content)
		tu.OK(t, err)
		tu.Equal(t, got, step.want)
	}
	tu.Fails(t, tu.Err(refresh("config.default.yaml", "page: {txt: bad}")), config.ErrInvalid, "config.default.yaml:1")
	tu.Fails(t, tu.Err(refresh("plugin.yaml", "site: false")), plugin.ErrDisabled, `"child"`)
	tu.Equal(t, a.Get("/").Body, "new")
}

func TestAMisnamedFileIsPointedOut(t *testing.T) {
	var log tu.Notes
	transports.Start(t, app.LogHandler(slog.NewTextHandler(&log, nil)), files(t, map[string]string{
		"config/config.yaml": "", "config/plugins.prod.json": "{}", "config/config.prod.yaml": "", "config/rates.yaml": "",
	}))
	tu.Equal(t, log.Has("config/config.yaml", "rename it to config.default.yaml"), true)
	tu.Equal(t, log.Has("plugins.prod.json", "rename it to plugin.prod.json"), true)
	tu.Equal(t, log.Has("config.prod.yaml") || log.Has("rates.yaml"), false)
}

func TestAPluginReplacesAnotherOfItsName(t *testing.T) {
	a := transports.Start(t, tu.Plugin("p", route("/", "bundled")), tu.Plugin("q"), tu.Plugin("p", plugin.Replace(), route("/", "mine")))
	tu.Equal(t, a.Get("/").Body, "mine")
	tu.Equal(t, tu.Active(a.Journal), []string{"p", "q"})
}
