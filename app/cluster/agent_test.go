package cluster_test

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

type (
	clock struct{ Zone string }
	shop  struct{}
)

func TestAgentPartsRunOnceAndGoWithTheirPlugin(t *testing.T) {
	eachLayout(t, func(t *testing.T, start func(...fx.Option) []*apptest.App) {
		var agent, workers tu.Notes
		life := func(name string) fx.Option {
			return fx.Invoke(func(lc fx.Lifecycle, self *plugin.Instance) {
				tu.Equal(t, cluster.Self(self).Agent, true)
				lc.Append(fx.Hook{OnStart: agent.Step("+" + name), OnStop: agent.Step("-" + name)})
			})
		}
		const zone extend.Agent[string] = "zone"
		apps := start(
			tu.Plugin("time", config.Section("time", clock{"UTC"}), fx.Invoke(func() { workers.Add("time") }),
				plugin.Setup(func(_ *hooks.List, cfg *config.Config) error { return cfg.Set("time.zone", "CET") }),
				plugin.Agent(life("time"), fx.Provide(func(c clock) *clock { return &c }), di.Export[*clock](di.Internal))),
			tu.Plugin("poll time", plugin.Agent(life("poll"), fx.Invoke(func(c *clock, self *plugin.Instance) {
				zone.Provide(self, func(context.Context) (string, error) { return c.Zone, nil })
			}))),
			plugin.Agent(life("main"), fx.Invoke(func(self *plugin.Instance) {
				got, err := zone.Get(t.Context(), self)
				agent.Add(fmt.Sprintf("%s %v", got, err))
			})),
			fx.Invoke(func(self *plugin.Instance) {
				workers.Add("main")
				tu.Fails(t, tu.Err(zone.Get(t.Context(), self)), nil, "plugin.Agent")
			}),
		)
		agent.Expect(t, "CET <nil>", "+time", "+poll", "+main")
		workers.Expect(t, slices.Repeat([]string{"time", "main"}, len(apps))...)

		host := apps[0].Host
		tu.Equal(t, tu.Changed(t)(host.Unload(t.Context(), "poll")).Unloaded, []string{"poll"})
		tu.Equal(t, tu.Changed(t)(host.Load(t.Context(), "poll")).Loaded, []string{"poll"})
		agent.Expect(t, "-poll", "+poll")
		tu.Equal(t, tu.Changed(t)(host.Reload(t.Context(), "time")).Reloaded, []string{"time", "poll"})
		agent.Expect(t, "+time", "+poll", "-poll", "-time")
		tu.Fails(t, tu.Err(host.Unload(t.Context(), "poll:agent")), nil, "poll")
	})
}

func TestOneProcessRefusesWhatAClusterWould(t *testing.T) {
	for want, p := range map[string]fx.Option{
		"shop":     tu.Plugin("p", fx.Supply(&shop{}), di.Export[*shop](di.Public), plugin.Agent(fx.Invoke(func(*shop) {}))),
		"/x":       tu.Plugin("p", plugin.Agent(fx.Invoke(func(r *http.Router) { r.Get("/x", tu.Text("")) }))),
		"directly": tu.Plugin("p", plugin.Agent(plugin.Agent())),
	} {
		tu.Fails(t, tu.Err(apptest.Try(t, p)), nil, want, "p:agent")
	}
}

func TestAClusterNeedsASharedStore(t *testing.T) {
	tu.Fails(t, tu.Err(newMachine(t).tryWorker(1, apptest.Set("events.store", "memory"))), hooks.ErrNoStore, "cluster")
}
