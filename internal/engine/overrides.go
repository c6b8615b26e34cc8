package engine

import (
	"context"
	"fmt"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/catalog"
	"github.com/tenonfx/tenon/internal/durable"
)

// Overrides returns the operators' loads and unloads that are in force.
func (h *Host) Overrides(ctx context.Context) ([]durable.Override, error) {
	if h.events.log == nil {
		return nil, nil
	}
	return durable.Overrides(ctx, h.events.log.Store())
}

// ClearOverride lets config decide about a plugin again, from the next boot.
func (h *Host) ClearOverride(ctx context.Context, name string) error {
	if h.events.log == nil {
		return durable.ErrNoStore
	}
	_, err := durable.ClearOverride(ctx, h.events.log.Store(), name)
	return err
}

// applyOverrides switches entries on and off as operators did, and logs where that is not as config has it.
func (h *Host) applyOverrides() error {
	ctx, cancel := context.WithTimeout(context.Background(), h.k.Timeouts().LoadTimeout)
	defer cancel()
	overrides, err := h.Overrides(ctx)
	entries := lo.KeyBy(h.entries, func(e *catalog.Entry) string { return e.Name })
	for _, o := range overrides {
		e, since := entries[o.Plugin], o.Time.Format(time.RFC3339)
		fix := "tenon overrides clear " + o.Plugin
		switch {
		case e == nil || o.Loaded && e.OutsideEnv:
			h.k.Log.Warn("an operator's override is for a plugin that cannot be loaded here", "plugin", o.Plugin, "since", since, "fix", fix)
			continue
		case o.Loaded == (e.Off == ""):
			continue
		case o.Loaded:
			e.Off = ""
		default:
			e.Off = fmt.Sprintf("an operator unloaded it at %s (undo that with `%s`)", since, fix)
			if o.Cause != "" {
				h.followed[o.Plugin] = true
			}
		}
		h.k.Log.Warn("an operator's override differs from config", "plugin", o.Plugin, "loaded", o.Loaded, "since", since, "fix", fix)
	}
	return err
}

// persist stores a change that has been made, so that the next boot makes it too.
func (h *Host) persist(ctx context.Context, req Request, r Report) error {
	if !req.Persist || req.Op == Refresh || len(r.Loaded)+len(r.Unloaded) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), h.k.Timeouts().LoadTimeout)
	defer cancel()
	change := durable.OverrideEvent{Plugin: req.Name, Loaded: r.Loaded, Unloaded: r.Unloaded}
	if err := durable.RecordOverride(ctx, h.events.log.Store(), change); err != nil {
		return fmt.Errorf("it will not survive a restart: %w", err)
	}
	return nil
}
