package plugin

import (
	"context"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/plugin/engine"
)

// Host loads and unloads plugins while the app runs. Main and every plugin can have it injected.
//
// Changes are made one at a time, and each becomes visible all at once. One that returns an error
// has changed nothing, unless the error is [ErrUnclean] or the report lists an [Exclusive] plugin
// that could not be restored. In a handler, pass the handler's context:
// it lets the host refuse a change that would wait for its own caller.
//
// In a cluster a change is made in all processes or in none, and [Persist] is implied.
type Host engine.Host

// Report says what a change did, or in a dry run, what it would do.
type Report struct {
	// Loaded and Reloaded are in load order, and Unloaded in its reverse.
	Loaded   []string `json:"loaded,omitempty"`
	Reloaded []string `json:"reloaded,omitempty"`
	Unloaded []string `json:"unloaded,omitempty"`
	// Undone is the effects of the old instances, newest first.
	Undone []journal.Effect `json:"undone,omitempty"`
	// Cut names the requests and emits that were cancelled at the drain deadline.
	Cut []string `json:"cut,omitempty"`
	// Stored is set if the change is in the event store, so that it holds after a restart.
	Stored bool `json:"stored,omitempty"`
}

// ChangeOption adjusts a load, unload or reload.
type ChangeOption struct{ cascade, dryRun, persist, unstored bool }

// Cascade has an unload take along the plugins that require the one named. It has a load bring
// those back, and load what the one named requires, unless config disables that.
func Cascade() ChangeOption { return ChangeOption{cascade: true} }

// DryRun reports what would change, or why it would be refused, and runs no plugin's code.
func DryRun() ChangeOption { return ChangeOption{dryRun: true} }

// Persist makes a load or unload an operator's: it is stored as an [Override], and holds after a
// restart whatever config says. The app needs an event store.
func Persist() ChangeOption { return ChangeOption{persist: true} }

// Load takes a plugin through its phases, with config read afresh, and then serves it.
// It may be one that config disables, but not one outside its env.
func (h *Host) Load(ctx context.Context, name string, opts ...ChangeOption) (Report, error) {
	return h.change(ctx, engine.Request{Op: engine.Load, Name: name}, source.Caller(), opts)
}

// Unload stops serving a plugin, waits for the work inside it, and reverses all that it registered.
// When ctx ends or host.drainTimeout passes, that work is cancelled.
func (h *Host) Unload(ctx context.Context, name string, opts ...ChangeOption) (Report, error) {
	return h.change(ctx, engine.Request{Op: engine.Unload, Name: name}, source.Caller(), opts)
}

// Reload builds a new instance of a plugin and of its dependents beside the old ones, with config
// read afresh, swaps them in, and retires the old. If that fails, the old ones keep serving.
func (h *Host) Reload(ctx context.Context, name string, opts ...ChangeOption) (Report, error) {
	return h.change(ctx, engine.Request{Op: engine.Reload, Name: name}, source.Caller(), opts)
}

// Refresh reads config and the plugin files again, and in one transaction loads the plugins that
// they now switch on, unloads those that they now switch off, and reloads those whose settings have
// changed: a section that the plugin declares, or the top-level key of its name.
func (h *Host) Refresh(ctx context.Context, opts ...ChangeOption) (Report, error) {
	return h.change(ctx, engine.Request{Op: engine.Refresh}, source.Caller(), opts)
}

func (h *Host) change(ctx context.Context, req engine.Request, at source.Pos, opts []ChangeOption) (Report, error) {
	req.At = at.String()
	for _, o := range opts {
		req.Cascade, req.DryRun, req.Persist = req.Cascade || o.cascade, req.DryRun || o.dryRun, req.Persist || o.persist
		req.Unstored = req.Unstored || o.unstored && (req.Op == engine.Deploy || req.Op == engine.Remove)
	}
	report, err := (*engine.Host)(h).Change(ctx, req)
	return Report(report), err
}
