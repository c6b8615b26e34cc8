package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/kernel"
)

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
