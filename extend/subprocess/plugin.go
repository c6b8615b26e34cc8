package subprocess

import (
	"context"
	"fmt"
	"os"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/extend/internal/follow"
	"github.com/tenonfx/tenon/extend/internal/panel"
	"github.com/tenonfx/tenon/extend/watcher"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/internal/plugin/remote"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin is a bundle that lets a path in the plugin files name a program. It has the plugin "subprocess",
// which reloads a program when there is a new one in local, and the plugin "watcher".
var Plugin = fx.Options(
	directive.New(new(kit())),
	directive.New(&engine.Describer{At: "subprocess.Plugin", Describe: func(ctx context.Context, p catalog.Program) (*catalog.Decl, error) {
		return remote.Describe(ctx, p, kit())
	}}),
	watcher.Plugin,
	plugin.New(
		plugin.Meta{Name: "subprocess", Type: plugin.Simple, Dependencies: []plugin.Dependency{{Name: "watcher", Optional: true}}},
		config.Section("subprocess", settings{}),
		fx.Invoke(followBuilds, addPanel),
	),
)

type settings struct {
	Watch *bool // if it is not set, in local only
}

func followBuilds(needs follow.Needs, set settings) error {
	return follow.Saves(needs, set.Watch, func(path string, _ []string) bool {
		info, err := os.Stat(path)
		return err == nil && !info.IsDir()
	})
}

const children extend.Registry[*remote.Mirror] = "subprocess"

func addPanel(self *plugin.Instance) {
	panel.Panels.Add(self, "subprocess", panel.Panel{Endpoints: map[string]panel.Endpoint{
		"GET /subprocesses": func(ctx context.Context, _ panel.Call) (any, error) {
			all, err := children.All(ctx, self)
			return lo.Map(all, func(e extend.Entry[*remote.Mirror], _ int) remote.Status { return e.Value.Status() }), err
		},
	}})
}

// Serve runs a plugin for the host that has started this program. It does not return.
//
// No Go value can come from the host. If the plugin needs another's export, such as a database or the
// views, give that plugin as one of private: this process then has a copy of its own, with the host's
// settings. The routes and hooks of such a copy stay in this process.
func Serve(plugin fx.Option, private ...fx.Option) {
	if err := remote.Serve(plugin, fx.Options(app.Module(), kit().Child, fx.Options(private...))); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
	os.Exit(0)
}
