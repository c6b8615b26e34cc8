package engine

import (
	"context"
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
		if err := checkCaller(ctx, leaving); err != nil {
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
	ctx, cancel := context.WithCancel(ctx)
	h.mu.Lock()
	h.abort = cancel
	h.mu.Unlock()
	release := func() {
		cancel()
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

// abortChange cancels the change that is under way, if there is one.
func (h *Host) abortChange() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.abort != nil {
		h.abort()
	}
}

// announceLeaving tells those who wait for the turn which owners are being waited for.
func (h *Host) announceLeaving(owners []*kernel.Owner) {
	h.mu.Lock()
	defer h.mu.Unlock()
	close(h.wake)
	h.leaving, h.wake = owners, make(chan struct{})
}

// checkCaller refuses a caller whose own work would keep one of the owners from closing.
func checkCaller(ctx context.Context, owners []*kernel.Owner) error {
	frame := kernel.From(ctx)
	if slices.Contains(owners, frame.Worker) {
		return fmt.Errorf("%w: it was asked for by a goroutine of %v; ask from one that is not the plugin's, with a context of its own",
			ErrReentrant, frame.Worker)
	}
	if o := frame.Visit.Inside(func(o *kernel.Owner) bool { return slices.Contains(owners, o) }); o != nil {
		return fmt.Errorf("%w: it was asked for by a request or emit that is inside %v; ask from a goroutine, with a context of its own",
			ErrReentrant, o)
	}
	return nil
}
