package admin

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/extend/internal/panel"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/plugin"
)

// errFailed is for a change that was tried, and undone.
var errFailed = errors.New("nothing was changed")

func (c *console) info(ctx context.Context, _ panel.Call) (any, error) {
	panels, err := panel.Panels.All(ctx, c.Self)
	_, noStore := c.Consumers.List(ctx)
	return map[string]any{
		"app": filepath.Base(c.Config.Dir()), "env": c.Config.Env(), "readOnly": c.Settings.ReadOnly,
		"process": cluster.Self(c.Self).ID, "started": cluster.Started(c.Self), "store": !errors.Is(noStore, hooks.ErrNoStore),
		"panels": lo.SliceToMap(panels, func(e extend.Entry[panel.Panel]) (string, any) {
			return e.Name, lo.CoalesceOrEmpty[any](e.Value.About, struct{}{})
		}),
	}, err
}

func (c *console) plugin(_ context.Context, call panel.Call) (any, error) {
	state, err := c.stateAt(call)
	if err != nil {
		return nil, err
	}
	p, found := lo.Find(pluginsOf(state), func(p pluginView) bool { return p.Name == call.Param("name") })
	if !found {
		return nil, fmt.Errorf("%w: there is no plugin %q", errNotFound, call.Param("name"))
	}
	return p, nil
}

func (c *console) change(op func(context.Context, string, ...plugin.ChangeOption) (plugin.Report, error)) panel.Endpoint {
	return func(ctx context.Context, call panel.Call) (any, error) {
		opts, err := options(call)
		if err != nil {
			return nil, err
		}
		target := call.Param("name")
		report, err := op(ctx, target, append(opts, plugin.DryRun())...)
		known := slices.ContainsFunc(c.Journal.State().Plugins(), func(p journal.Plugin) bool { return p.Name == target })
		switch {
		case errors.Is(err, plugin.ErrMissing) && !known && target != "":
			return nil, fmt.Errorf("%w: %w", errNotFound, err)
		case slices.Contains(report.Unloaded, name) || slices.Contains(report.Reloaded, name):
			return nil, fmt.Errorf("%w: the console would be taken away under this call; change its settings and restart", errConflict)
		case err == nil && !slices.Contains(opts, plugin.DryRun()):
			report, err = op(ctx, target, opts...)
		}
		if errors.Is(err, plugin.ErrUnclean) || err != nil && len(report.Unloaded) > 0 {
			return nil, panel.Detailed{Err: err, Detail: report}
		} else if err != nil {
			return nil, fmt.Errorf("%w: %w", errFailed, err)
		}
		return report, nil
	}
}

func options(call panel.Call) (opts []plugin.ChangeOption, err error) {
	known := map[string]plugin.ChangeOption{"cascade": plugin.Cascade(), "dryRun": plugin.DryRun(), "persist": plugin.Persist()}
	for key, option := range known {
		if on, err := call.Flag(key); err != nil {
			return nil, err
		} else if on {
			opts = append(opts, option)
		}
	}
	return opts, nil
}

func (c *console) config(ctx context.Context, _ panel.Call) (any, error) {
	all, err := c.Host.Settings(ctx)
	return list(all), err
}

func (c *console) processes(ctx context.Context, _ panel.Call) (any, error) {
	all, err := cluster.Members(ctx, c.Self)
	return list(all), err
}
