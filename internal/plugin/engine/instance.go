package engine

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

// Instance is one life of a plugin, from load to unload, or main.
type Instance struct {
	builder *builder
	owner   *kernel.Owner
	entry   *catalog.Entry // nil for main
	list    *hooklist.View

	// Set before any of its code runs.
	options  []fx.Option
	payloads []any
	store    *settings.Store
	unit     *scope.Unit
	restored bool // store is its predecessor's, frozen with all that Setup sets

	mu       sync.Mutex // guards all below
	twin     Twin
	pending  []*lifecycleHook
	appended *lifecycleHook // the last, pending or not
	started  bool           // its OnStart hooks have run, so one that comes now runs at once
	presets  []ledger.Deployment
	gates    []*gate
	opened   bool          // its gates have finished
	gated    chan struct{} // nudged by a new gate while they run
}

// Host returns the host that runs the instance.
func (in *Instance) Host() *Host { return in.builder.host }

// Owner returns the owner of its effects.
func (in *Instance) Owner() *kernel.Owner { return in.owner }

// List returns its view of the hook list.
func (in *Instance) List() *hooklist.View { return in.list }

// Config returns config as it was read when the instance was loaded.
func (in *Instance) Config() *settings.View {
	view := in.store.View(in.configOwner())
	if in.restored {
		return view.Replay(func() bool { return in.owner.Stage() == order.Setup })
	}
	return view
}

// Log returns the handler behind its logger.
func (in *Instance) Log() slog.Handler { return in.builder.logs.Handler(in.owner) }

// Simple reports whether it may not add routes.
func (in *Instance) Simple() bool { return in.entry != nil && in.entry.Type == "simple" }

// Logger returns a logger whose records name the plugin.
func (in *Instance) Logger() *slog.Logger {
	log := slog.New(in.Log())
	if in.entry != nil {
		log = log.With("plugin", in.owner.Name)
	}
	return log
}

// AddLogHandler has h get every log record.
func (in *Instance) AddLogHandler(h slog.Handler, at string) *kernel.Effect {
	return in.builder.logs.Add(in.owner, h, fmt.Sprintf("%T", h), at)
}

// Record adds an effect that undo reverses.
func (in *Instance) Record(typ, name, at string, undo func(context.Context) error) *kernel.Effect {
	spec := kernel.Spec{Event: journal.Event{Type: typ, Name: name, At: at}, Undo: undo}
	switch {
	case undo == nil:
		return in.owner.Refuse(spec.Event, errNilFunc)
	case typ == "", lo.Contains([]string{"hook", "handler", "route", "middleware", "service", "onStop", "projection", "consumer", "extension"}, typ):
		spec.Attach = func(*kernel.Effect) error { return errors.New("an effect needs a kind that is not one of the host's") }
	}
	return in.owner.Add(spec)
}

// Go starts a goroutine that the undo cancels and awaits.
func (in *Instance) Go(name, at string, fn func(context.Context) error) *kernel.Effect {
	event := journal.Event{Type: "goroutine", Name: name, At: at}
	if fn == nil {
		return in.owner.Refuse(event, errNilFunc)
	}
	return in.owner.Go(kernel.Spec{Event: event}, in.Logger(), fn).Effect
}

// Do runs fn as traced work inside the instance, once that is being served.
func (in *Instance) Do(ctx context.Context, step kernel.Step, fn func(context.Context) error) error {
	if parent := in.Parent(); parent != nil {
		return parent.Do(ctx, step, fn)
	}
	select {
	case <-in.owner.Running():
	case <-in.owner.Draining():
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	return in.owner.Do(ctx, step, true, fn)
}

var errNilFunc = errors.New("the function is nil")

func (in *Instance) setStatus(status journal.Status, detail string) {
	if in.entry != nil {
		event := statusEvent(in.entry, status, detail)
		in.owner.Record(&event)
	}
}

func statusEvent(e *catalog.Entry, status journal.Status, detail string) journal.Event {
	event := journal.Event{Kind: journal.KindPlugin, Owner: e.Name, Status: status, Detail: detail}
	if e.Decl != nil {
		event.At = e.Decl.At
	}
	for _, d := range e.Dependencies {
		event.Names = append(event.Names, d.Name+lo.Ternary(d.Optional, "?", ""))
	}
	return event
}

func ownersOf(instances []*Instance) []*kernel.Owner {
	return lo.Map(instances, func(in *Instance, _ int) *kernel.Owner { return in.owner })
}

func byName(instances []*Instance) map[string]*Instance {
	return lo.KeyBy(instances, func(in *Instance) string { return in.owner.Name })
}

// only returns the part of set that is these instances.
func only(set *kernel.Set, instances []*Instance) *kernel.Set {
	keep := lo.Keyify(ownersOf(instances))
	return set.Filter(func(o *kernel.Owner) bool { return lo.HasKey(keep, o) })
}
