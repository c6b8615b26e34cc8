package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/kernel/logs"
)

// boot returns the batch of all plugins and main.
func (h *Host) boot() *batch {
	return &batch{h: h, members: append(slices.Clone(h.loaded), h.main), plugins: h.loaded, set: h.k.Current()}
}

// Configure is the first part of fx.New: it finds the plugins and settles config. payloads are main's.
// Only the first call does anything: after a failure, fx makes no other.
func (h *Host) Configure(payloads []any) (err error) {
	if h.main.unit != nil {
		return nil
	}
	h.main.payloads = payloads
	if log, ok := lo.Last(directive.Of[LogHandler](payloads)); ok {
		if log.Handler == nil {
			return fmt.Errorf("app.LogHandler (%s): the handler is nil", log.At)
		}
		h.logs.SetBase(logs.Detach(log.Handler))
	}
	if h.peers.child, _ = lo.Last(directive.Of[Child](payloads)); h.peers.child != nil {
		h.peers.child.Host = h
	}
	if err := h.findPlugins(); err != nil {
		return err
	}
	b := h.boot()
	ctx, end := b.enter(context.Background())
	defer end()
	loading, cancel := context.WithTimeout(ctx, h.k.Timeouts().LoadTimeout)
	defer cancel()
	if err := b.resolve(loading); err != nil {
		return err
	}
	if err := h.checkTestSettings(); err != nil {
		return err
	}
	store, err := h.readConfig(h.loaded, nil)
	if err != nil {
		return err
	}
	h.applyCore(store)
	h.openJournal(store)
	h.warnOfMisnamed()

	ctx, cancel = context.WithTimeout(ctx, h.k.Timeouts().LoadTimeout)
	defer cancel()
	if err := b.settle(ctx, store, h.coreSections()); err != nil {
		return err
	}
	h.sets = store.Sets()
	h.applyCore(store)
	if err := h.front.Configure(store); err != nil {
		return err
	}
	if err := b.phase(ctx, order.ConfigDidLoad); err != nil {
		return err
	}
	h.k.Main.Reach(order.Exports)
	if h.main.unit, err = h.services.Main(payloads); err != nil {
		return err
	}
	return h.main.unit.Provide(h.container)
}

func (h *Host) findPlugins() (err error) {
	if err := h.findEnvironment(); err != nil {
		return err
	}
	if h.entries, err = h.readCatalog(); err != nil {
		return err
	}
	h.enabled = enabled(h.entries)
	if err := h.openStore(); err != nil {
		return err
	}
	if err := h.joinPeers(); err != nil {
		return err
	}
	if err := h.readChanges(); err != nil {
		return err
	}
	h.applyOverrides(false)
	ordered, err := orderWanted(h.entries, enabled(h.entries))
	if err != nil {
		return err
	}
	for _, e := range h.entries {
		if e.Off != "" {
			h.k.Journal.Record(new(statusEvent(e, journal.Disabled, e.Off)))
		}
	}
	for _, e := range ordered {
		h.loaded = append(h.loaded, h.newInstance(h.k.NewOwner(e.Name), e))
	}
	// No request comes before the listener opens, and a boot that hangs shows in the journal's state.
	h.k.Adopt(h.newBatch(h.loaded, h.loaded).set)
	return nil
}

// Build is the second part of fx.New: main's exports, then the plugins. It too runs once.
func (h *Host) Build() error {
	if h.built {
		return nil
	}
	if h.building {
		return errors.New("main exports a service that needs a di.Import, but its exports are built before any plugin; " +
			"move that service into a plugin that declares the dependency")
	}
	h.building = true
	if err := h.main.unit.Export(h.container); err != nil {
		return err
	}
	b := h.boot()
	ctx, end := b.enter(context.Background())
	defer end()
	err := b.build(ctx)
	if h.built = err == nil; h.built && h.isAgent() {
		return ErrAgentBuilt
	}
	return err
}

// HandleError implements fx.ErrorHandler: it undoes what a failed fx.New had built.
func (h *Host) HandleError(failure error) {
	if !errors.Is(failure, ErrAgentBuilt) && h.state.CompareAndSwap(created, starting) {
		// fx words the errors of main's invokes itself, so the fix can only go to the log.
		if unit := h.main.unit; unit != nil && h.built {
			if explained := unit.Explain(failure); explained.Error() != failure.Error() {
				h.k.Log.Error("main could not be built", "error", explained.Error())
			}
		}
		if err := h.close(context.Background(), failure); err != nil {
			h.k.Log.Error("undoing the failed boot", "error", err)
		}
	}
}
