package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/directive"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/order"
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
		h.logs.SetBase(log.Handler)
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

// Start runs the phases and opens the listener. If it fails, it undoes all that had started.
func (h *Host) Start(ctx context.Context) error {
	if !h.state.CompareAndSwap(created, starting) {
		return errors.New("an app can be started once; make another with fx.New")
	}
	// At its deadline fx returns a bare timeout, so the host gives up earlier, to name the step and undo.
	steps, cancel := share(ctx, 0.8)
	defer cancel()
	if child := h.peers.child; child != nil && child.Stopping != nil {
		defer context.AfterFunc(child.Stopping, cancel)()
	}
	err := h.start(steps)
	if err == nil {
		h.state.Store(running)
		<-h.turn
		return nil
	}
	undone := make(chan error, 1)
	go func() { undone <- h.close(context.Background(), err) }()
	wait, cancel := share(ctx, 0.7)
	defer cancel()
	select {
	case undoErr := <-undone:
		return errors.Join(err, undoErr)
	case <-wait.Done():
		return fmt.Errorf("%w; the undo is still running", err)
	}
}

// share returns a context that has a part of the time which ctx has left.
func share(ctx context.Context, part float64) (context.Context, context.CancelFunc) {
	if deadline, ok := ctx.Deadline(); ok {
		return context.WithTimeout(ctx, time.Duration(part*float64(time.Until(deadline))))
	}
	return context.WithCancel(ctx)
}

func (h *Host) start(ctx context.Context) error {
	b := h.boot()
	ctx, end := b.enter(ctx)
	defer end()
	if err := h.linkMain(); err != nil {
		return err
	}
	if err := b.start(ctx); err != nil {
		return err
	}
	if err := h.k.Commit(h.k.NewSet(ownersOf(h.loaded))); err != nil {
		return err
	}
	if err := h.bootDeployments(ctx); err != nil {
		return err
	}
	if err := h.catchUp(ctx); err != nil {
		return err
	}
	if err := h.front.Listen(h.peers.child); err != nil {
		return err
	}
	b.members = slices.DeleteFunc(b.members, func(in *Instance) bool { return in.owner.Leaving() })
	// Its emits must reach the deployments, which the boot's set lacks.
	ctx, end = h.inSet(ctx, h.k.Current())
	defer end()
	if err := b.phase(ctx, order.DidReady); err != nil {
		return err
	}
	b.activate()
	h.events.retain()
	return h.startPeers(ctx)
}

// linkMain joins main's request services to the plugins', which the agent doesn't have.
func (h *Host) linkMain() error {
	if h.isAgent() {
		return nil
	}
	if err := kernel.Protect(func() error { return h.main.unit.Link(h.container) }); err != nil {
		return err
	}
	return h.services.UnusedOverrides()
}

// Check refuses what Start would before it runs anything: a clash of routes, say.
func (h *Host) Check() error {
	if err := h.boot().explain(nil); err != nil {
		return err
	}
	return h.k.Check(h.k.Current())
}

// Stop finishes running requests, and closes everything in reverse order.
func (h *Host) Stop(ctx context.Context) error {
	if !h.state.CompareAndSwap(running, stopped) {
		return nil
	}
	ctx, cancel := share(ctx, 0.95)
	defer cancel()
	if deadline, ok := ctx.Deadline(); ok {
		h.k.StopBy(deadline)
	}
	h.peers.end(errStopping)
	h.seizeTurn(ctx)
	return h.close(ctx, nil)
}

// close ends the host, and gives up the turn. failure is why it never ran, or nil.
func (h *Host) close(ctx context.Context, failure error) error {
	h.state.Store(stopped)
	h.announceLeaving(nil) // a request may be waiting for the turn of a start that failed
	defer func() { <-h.turn }()
	drain, cancel := share(ctx, 0.7)
	defer cancel()
	drain, cancel = context.WithTimeout(drain, h.k.Timeouts().DrainTimeout)
	defer cancel()

	span := h.k.Host.Start(nil, kernel.Step{Type: "stop"})
	h.peers.end(errStopping)
	h.peers.leave(drain)
	err := h.front.Shutdown(drain)
	_, errs := h.retire(kernel.With(drain, kernel.Frame{Span: span}), h.k.Current(), h.boot().members, failure)
	h.loaded = nil
	h.k.Adopt(h.k.NewSet(nil))
	err = errors.Join(err, errors.Join(errs...), h.peers.close(drain), h.events.close())
	span.End(err)

	flush, cancel := context.WithTimeout(context.Background(), h.k.UndoLimit())
	defer cancel()
	h.k.Journal.Close(flush)
	return err
}
