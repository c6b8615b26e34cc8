package engine

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/hooks/durable"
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

// readChanges finds what operators have decided.
func (h *Host) readChanges() (err error) {
	if h.decided = new(durable.Decided); h.events.log == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), h.k.Timeouts().LoadTimeout)
	defer cancel()
	h.decided, err = durable.ReadChanges(ctx, h.events.log.Store())
	h.away.Store(&h.decided.Offered)
	return err
}

// isAway returns whether a hook or a service is one that an operator's unload took away. What ran
// without it before a restart must be able to boot without it.
func (h *Host) isAway(typ string) func(name string) bool {
	return func(name string) bool {
		return lo.SomeBy(lo.Values(lo.FromPtr(h.away.Load())), func(offered []string) bool { return slices.Contains(offered, typ+" "+name) })
	}
}

// offeredBy returns the hooks and the public services of the plugins that a change unloads.
func offeredBy(r Report) map[string][]string {
	offered := map[string][]string{}
	for _, e := range r.Undone {
		if slices.Contains(r.Unloaded, e.Owner) && (e.Type == "hook" || e.Type == "service" && strings.HasSuffix(e.Detail, "public")) {
			offered[e.Owner] = append(offered[e.Owner], e.Type+" "+e.Name)
		}
	}
	return offered
}

// applyOverrides switches entries on and off as operators did, and logs where that is not as config has it.
// Deployments are known later than the other plugins, and have a second pass.
func (h *Host) applyOverrides(deployed bool) {
	entries := byEntryName(h.entries)
	for _, o := range h.decided.SortedOverrides() {
		switch e := entries[o.Plugin]; {
		case deployed != (e == nil || e.Kind != ""):
			continue
		case e == nil || o.Loaded && e.OutsideEnv:
			h.warnOfOverride("an operator's override is for a plugin that cannot be loaded here", o)
			continue
		case o.Loaded == (e.Off == ""):
			continue
		case o.Loaded:
			e.Off = ""
		default:
			e.Off = fmt.Sprintf("an operator unloaded it at %s (undo that with `%s`)", o.Time.Format(time.RFC3339), clearCommand(o))
			if o.Cause != "" {
				h.followed[o.Plugin] = true
			}
		}
		h.warnOfOverride("an operator's override differs from config", o)
	}
}

func clearCommand(o durable.Override) string { return "tenon overrides clear " + o.Plugin }

func (h *Host) warnOfOverride(msg string, o durable.Override) {
	h.k.Log.Warn(msg, "plugin", o.Plugin, "loaded", o.Loaded, "since", o.Time.Format(time.RFC3339), "fix", clearCommand(o))
}

// record returns what the store keeps of a change, if anything.
func record(req Request, r Report) (change durable.Change, keep bool) {
	switch change.Plugin = req.Name; {
	case req.Op == Deploy, req.Op == Remove:
		change.Deployed, change.Removed = req.Deployment, req.Op == Remove
	case req.Persist && req.Op != Refresh && len(r.Loaded)+len(r.Unloaded) > 0:
		change.Loaded, change.Unloaded, change.Offered = r.Loaded, r.Unloaded, offeredBy(r)
	default:
		return change, false
	}
	return change, true
}

// persist stores a change that has been made, so that the next boot makes it too.
func (h *Host) persist(ctx context.Context, req Request, r Report) error {
	change, keep := record(req, r)
	h.away.Store(new(lo.Assign(lo.OmitByKeys(lo.FromPtr(h.away.Load()), append([]string{req.Name}, r.Loaded...)), change.Offered)))
	if !keep || req.agree != nil { // the verdict has it
		return nil
	} else if h.events.log == nil {
		if req.Op == Deploy {
			h.k.Log.Warn("a deployment will not survive a restart", "plugin", req.Name, "error", durable.ErrNoStore)
		}
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), h.k.Timeouts().LoadTimeout)
	defer cancel()
	if err := durable.RecordChange(ctx, h.events.log.Store(), change); err != nil {
		return fmt.Errorf("it will not survive a restart: %w", err)
	}
	return nil
}
