package plugin

import (
	"context"
	"slices"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/engine"
)

// Setup runs fn before config is settled and before any service exists. It is where a plugin, or
// main, registers on configWillLoad and configDidLoad.
func Setup(fn func(list *hooks.List, cfg *config.Config) error) fx.Option {
	name, _ := source.Func(fn)
	return directive.New(&engine.Setup{Name: name, At: source.Caller().String(), Run: func(in *engine.Instance) error {
		return fn((*hooks.List)(in.List()), (*config.Config)(in.Config()))
	}})
}

// Exclusive marks a plugin that holds something which two instances cannot share, such as a port.
// A reload then stops the old instance first, and its requests wait for the new one. If that
// fails, the plugin is built again with its old settings.
func Exclusive() fx.Option {
	return directive.New(&engine.Exclusive{At: source.Caller().String()})
}

// Pinned marks a plugin that registers on something which cannot forget it, such as a mux of main's.
// A change that would unload or reload it fails with [ErrPinned].
func Pinned() fx.Option { return directive.New(&engine.Pinned{At: source.Caller().String()}) }

// Agent marks the options of a plugin, or of main, that run in the agent: once on a machine, however
// many workers it has. In an app of one process they run there. The part has services and a
// lifecycle of its own, and is loaded and unloaded with its plugin. It sees that plugin's config
// sections, main's exports, and what the agent parts of the plugin's dependencies export.
func Agent(opts ...fx.Option) fx.Option {
	return directive.New(&engine.AgentPart{Options: slices.Clone(opts), At: source.Caller().String()})
}

// Replace has a plugin take the place of the other one of its name, such as a bundled plugin.
// Without it, two plugins of one name are an error.
func Replace() fx.Option { return directive.New(&replace{at: source.Caller()}) }

type replace struct{ at source.Pos }

// Loader adds a way to load the plugins that config/plugin.yaml gives a path. On each load of one,
// load gets its folder and its meta.json, and returns its options, or nil to leave it to the next
// loader. The host reads the folder's config/ itself. A loader belongs in main or a bundle.
func Loader(load func(ctx context.Context, dir string, meta Meta) (fx.Option, error)) fx.Option {
	name, _ := source.Func(load)
	return directive.New(&engine.Loader{
		Name: name, At: source.Caller().String(),
		Load: func(ctx context.Context, dir string, meta catalog.Meta) (fx.Option, error) {
			return load(ctx, dir, public(meta))
		},
	})
}
