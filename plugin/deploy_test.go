package plugin_test

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"strconv"
	"strings"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// pages is a kind whose deployments serve their spec at their name. It refuses the text bad.
func pages(bad string, presets ...plugin.Deployment) fx.Option {
	return tu.Plugin("pages", plugin.Deployer(func(_ context.Context, d plugin.Deployment) (fx.Option, error) {
		var text string
		return fx.Invoke(func(r *http.Router) error {
			r.Get("/"+d.Name, tu.Text(text))
			return lo.Ternary(text == bad, errors.New("a bad page"), nil)
		}), json.Unmarshal(d.Spec, &text)
	}), fx.Invoke(func(self *plugin.Instance) error {
		return errors.Join(lo.Map(presets, func(d plugin.Deployment, _ int) error { return self.Preset(d) })...)
	}))
}

func page(name, text string) plugin.Deployment {
	return plugin.Deployment{Name: name, Kind: "pages", Spec: json.RawMessage(strconv.Quote(text))}
}

func TestDeployReplaceAndRemove(t *testing.T) {
	a, ctx := transports.Start(t, pages("bad"), tu.Plugin("other")), t.Context()
	tu.Equal(t, tu.Changed(t)(a.Host.Deploy(ctx, page("z", "1"))).Loaded, []string{"z"})
	tu.Changed(t)(a.Host.Deploy(ctx, page("a", "1")))
	tu.Equal(t, tu.Changed(t)(a.Host.Deploy(ctx, page("a", "2"))).Reloaded, []string{"a"})
	tu.Changed(t)(a.Host.Deploy(ctx, page("a", "3"), plugin.DryRun()))
	tu.Fails(t, tu.Err(a.Host.Deploy(ctx, page("a", "bad"))), nil, "a bad page")
	tu.Changed(t)(a.Host.Reload(ctx, "pages"))
	tu.Equal(t, tu.Changed(t)(a.Host.Refresh(ctx)), plugin.Report{})
	tu.Equal(t, a.Get("/a").Body, "2")
	tu.Equal(t, tu.Active(a.Journal), []string{"pages", "other", "a", "z"})
	a.CheckUnload("a", func() { tu.Equal(t, a.Get("/a").Body, "2") })

	tu.Fails(t, tu.Err(a.Host.Deploy(ctx, page("other", "1"))), plugin.ErrDuplicate)
	tu.Fails(t, tu.Err(a.Host.Deploy(ctx, page("a b", "1"))), plugin.ErrInvalid)
	tu.Fails(t, tu.Err(a.Host.Deploy(ctx, page("big", strings.Repeat("<", 100<<10)))), store.ErrTooLarge)
	tu.Fails(t, tu.Err(a.Host.Deploy(ctx, plugin.Deployment{Name: "b", Kind: "other"})), nil, "takes no deployments")
	tu.Fails(t, tu.Err(a.Host.Deploy(ctx, plugin.Deployment{Name: "b", Kind: "pagse"})), plugin.ErrMissing, "pages")
	tu.Fails(t, tu.Err(a.Host.Remove(ctx, "other")), plugin.ErrNotDeployed)

	tu.Changed(t)(a.Host.Unload(ctx, "z"))
	for _, name := range []string{"a", "z"} {
		tu.Changed(t)(a.Host.Remove(ctx, name))
		tu.Equal(t, a.Get("/"+name).Status, 404)
		tu.Fails(t, tu.Err(a.Host.Load(ctx, name)), plugin.ErrMissing)
		tu.Equal(t, lo.ContainsBy(a.Journal.State().Plugins(), func(p journal.Plugin) bool { return p.Name == name }), false)
	}
	tu.Equal(t, a.Host.Deployments(), nil)
}

func TestDeploymentsSurviveARestart(t *testing.T) {
	var log tu.Notes
	base, ctx := fx.Options(sqlite.Module(), app.Dir(t.TempDir()), app.LogHandler(slog.NewTextHandler(&log, nil))), t.Context()
	a := transports.Start(t, base, pages("bad", page("home", "preset")))
	restart := func(kind fx.Option, want ...string) {
		t.Helper()
		tu.OK(t, a.Stop())
		a = transports.Start(t, base, kind)
		tu.Equal(t, tu.Active(a.Journal), want)
	}
	tu.Equal(t, a.Get("/home").Body, "preset")
	for _, d := range []plugin.Deployment{page("home", "mine"), page("b", "old"), page("b", "new"), page("gone", "1"), page("off", "1")} {
		tu.Changed(t)(a.Host.Deploy(ctx, d))
	}
	tu.Changed(t)(a.Host.Remove(ctx, "gone"))
	tu.Changed(t)(a.Host.Unload(ctx, "off", plugin.Persist()))
	restart(pages("bad", page("home", "preset")), "pages", "b", "home")
	tu.Equal(t, a.Get("/home").Body+" "+a.Get("/b").Body, "mine new")

	restart(fx.Options())
	tu.Equal(t, len(a.Host.Deployments()), 3)
	restart(pages("new"), "pages", "home")
	tu.Equal(t, log.Has("could not be loaded", "plugin=b", "a bad page"), true)
	tu.Changed(t)(a.Host.Remove(ctx, "home"))
	tu.Changed(t)(a.Host.Deploy(ctx, page("off", "2")))
	restart(pages("bad", page("home", "preset")), "pages", "b", "home", "off")
	tu.Equal(t, a.Get("/home").Body, "preset")

	tu.Changed(t)(a.Host.Unload(ctx, "pages", plugin.Persist(), plugin.Cascade()))
	restart(pages("bad"))
	tu.Equal(t, tu.Changed(t)(a.Host.Load(ctx, "pages", plugin.Cascade())).Loaded, []string{"pages", "b", "off"})
}

func TestABadPresetFailsTheBoot(t *testing.T) {
	tu.Fails(t, tu.Err(transports.Try(t, pages("bad", page("home", "bad")))), nil, "a bad page", `"home"`)
	tu.Fails(t, tu.Err(transports.Try(t, pages("bad", page("other", "1")), tu.Plugin("other"))), plugin.ErrDuplicate)
}
