package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tenonfx/tenon/internal/kernel"
)

// takeTurn waits until no other change is under way. It gives up if that one waits for the caller.
// The context that it returns is cancelled when the app stops.
func (h *Host) takeTurn(ctx context.Context) (_ context.Context, release func(), err error) {
	if kernel.InStep(ctx) {
		return nil, nil, fmt.Errorf("%w: it was asked for during a boot, load or unload; ask from a goroutine", ErrReentrant)
	}
	// The caller's request need no longer see the old set, and holding it would stall the drain.
	if root := kernel.From(ctx).Visit.Active().Root(); root != nil {
		root.Unpin()
	}
	for {
		h.mu.Lock()
		leaving, wake := h.leaving, h.wake
		h.mu.Unlock()
		if state := h.state.Load(); state == created || state == stopped {
			return nil, nil, ErrNotRunning
		}
		if err := h.checkCaller(ctx, leaving); err != nil {
			return nil, nil, err
		}
		select {
		case h.turn <- struct{}{}:
			return h.holdTurn(ctx)
		case <-wake:
		case <-ctx.Done():
			return nil, nil, fmt.Errorf("waiting for another change: %w", context.Cause(ctx))
		}
	}
}

func (h *Host) holdTurn(ctx context.Context) (context.Context, func(), error) {
	ctx, cancel := context.WithCancelCause(ctx)
	h.mu.Lock()
	h.abort = cancel
	h.mu.Unlock()
	release := func() {
		cancel(nil)
		h.mu.Lock()
		h.abort = nil
		h.mu.Unlock()
		<-h.turn
	}
	if h.state.Load() != running {
		release()
		return nil, nil, ErrNotRunning
	}
	return ctx, release, nil
}

// errStopping is why Stop cancels a change.
var errStopping = errors.New("the app is stopping")

// seizeTurn takes the turn for Stop. The change under way loads nothing more, but its drain and its
// restore serve running requests, so they get half of the time.
func (h *Host) seizeTurn(ctx context.Context) {
	h.mu.Lock()
	if h.abort != nil {
		h.abort(errStopping)
	}
	h.announceLocked(h.leaving) // Stop may wait for those who wait for the turn
	h.mu.Unlock()
	patience, cancel := share(ctx, 0.5)
	defer cancel()
	select {
	case h.turn <- struct{}{}:
	case <-patience.Done():
		h.hurry()
		h.turn <- struct{}{} // each step that is left is bounded
	}
}

// pastAbort returns a context that ends with ctx, unless Stop ended that and can still wait.
func (h *Host) pastAbort(ctx context.Context) (context.Context, func()) {
	past, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stopCaller := context.AfterFunc(ctx, func() {
		if !errors.Is(context.Cause(ctx), errStopping) {
			cancel()
		}
	})
	stopHurry := context.AfterFunc(h.overdue, cancel)
	return past, func() {
		stopCaller()
		stopHurry()
		cancel()
	}
}

// announceLeaving tells those who wait for the turn which owners are being waited for.
func (h *Host) announceLeaving(owners []*kernel.Owner) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.announceLocked(owners)
}

func (h *Host) announceLocked(owners []*kernel.Owner) {
	close(h.wake)
	h.leaving, h.wake = owners, make(chan struct{})
}

// checkCaller refuses a caller whose own work would keep one of the owners from closing.
func (h *Host) checkCaller(ctx context.Context, owners []*kernel.Owner) error {
	frame := kernel.From(ctx)
	if slices.Contains(owners, frame.Worker) {
		return fmt.Errorf("%w: it was asked for by a goroutine of %v; ask from one that is not the plugin's, with a context of its own",
			ErrReentrant, frame.Worker)
	}
	if o := frame.Visit.Inside(func(o *kernel.Owner) bool { return slices.Contains(owners, o) }); o != nil {
		return fmt.Errorf("%w: it was asked for by a request or emit that is inside %v; ask from a goroutine, with a context of its own",
			ErrReentrant, o)
	}
	if o := h.hooks.MayHold(owners); o != nil {
		return fmt.Errorf("%w: it was asked for within an untimed emit, which may be inside %v; ask from a goroutine, with a context of its own",
			ErrReentrant, o)
	}
	return nil
}
