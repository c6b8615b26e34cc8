package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tenonfx/tenon/internal/kernel"
)

// The life of a host.
const (
	created int32 = iota
	starting
	running
	stopped
)

// turn is the right to change the host, which one caller has at a time.
type turn struct {
	state   atomic.Int32
	held    chan struct{}   // not a mutex, because a wait for it must be able to give up
	overdue context.Context // ends when Stop can wait no longer for a change
	hurry   context.CancelFunc

	mu      sync.Mutex // guards all below
	leaving []*kernel.Owner
	wake    chan struct{}           // closed when leaving changes
	abort   context.CancelCauseFunc // of the change under way
}

// newTurn returns one that the boot holds.
func newTurn() *turn {
	t := &turn{held: make(chan struct{}, 1), wake: make(chan struct{})}
	t.overdue, t.hurry = context.WithCancel(context.Background())
	t.held <- struct{}{}
	return t
}

// take waits until no other change is under way. It gives up if that one waits for the caller.
// The context that it returns is cancelled when the app stops.
func (t *turn) take(ctx context.Context) (_ context.Context, release func(), err error) {
	if kernel.InStep(ctx) {
		return nil, nil, fmt.Errorf("%w: it was asked for during a boot, load or unload; ask from a goroutine", ErrReentrant)
	}
	// The caller's request need no longer see the old set, and holding it would stall the drain.
	if root := kernel.From(ctx).Visit.Active().Root(); root != nil {
		root.Unpin()
	}
	for {
		t.mu.Lock()
		leaving, wake := t.leaving, t.wake
		t.mu.Unlock()
		if state := t.state.Load(); state == created || state == stopped {
			return nil, nil, ErrNotRunning
		}
		if err := checkCaller(ctx, leaving); err != nil {
			return nil, nil, err
		}
		select {
		case t.held <- struct{}{}:
			return t.hold(ctx)
		case <-wake:
		case <-ctx.Done():
			return nil, nil, fmt.Errorf("waiting for another change: %w", context.Cause(ctx))
		}
	}
}

func (t *turn) hold(ctx context.Context) (context.Context, func(), error) {
	ctx, cancel := context.WithCancelCause(ctx)
	t.mu.Lock()
	t.abort = cancel
	t.mu.Unlock()
	release := func() {
		cancel(nil)
		t.mu.Lock()
		t.abort = nil
		t.mu.Unlock()
		<-t.held
	}
	if t.state.Load() != running {
		release()
		return nil, nil, ErrNotRunning
	}
	return ctx, release, nil
}

// errStopping is why Stop cancels a change.
var errStopping = errors.New("the app is stopping")

// seize takes the turn for Stop. The change under way loads nothing more, but its drain and its
// restore serve running requests, so they get half of the time.
func (t *turn) seize(ctx context.Context) {
	t.mu.Lock()
	if t.abort != nil {
		t.abort(errStopping)
	}
	t.announceLocked(t.leaving) // Stop may wait for those who wait for the turn
	t.mu.Unlock()
	patience, cancel := share(ctx, 0.5)
	defer cancel()
	select {
	case t.held <- struct{}{}:
	case <-patience.Done():
		t.hurry()
		t.held <- struct{}{} // each step that is left is bounded
	}
}

// pastAbort returns a context that ends with ctx, unless Stop ended that and can still wait.
func (t *turn) pastAbort(ctx context.Context) (context.Context, func()) {
	past, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stopCaller := context.AfterFunc(ctx, func() {
		if !errors.Is(context.Cause(ctx), errStopping) {
			cancel()
		}
	})
	stopHurry := context.AfterFunc(t.overdue, cancel)
	return past, func() {
		stopCaller()
		stopHurry()
		cancel()
	}
}

// announceLeaving tells those who wait for the turn which owners are being waited for.
func (t *turn) announceLeaving(owners []*kernel.Owner) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.announceLocked(owners)
}

func (t *turn) announceLocked(owners []*kernel.Owner) {
	close(t.wake)
	t.leaving, t.wake = owners, make(chan struct{})
}

// checkCaller refuses a caller whose own work would keep one of the owners from closing.
func checkCaller(ctx context.Context, owners []*kernel.Owner) error {
	frame := kernel.From(ctx)
	if slices.Contains(owners, frame.Worker) {
		return fmt.Errorf("%w: it was asked for by a goroutine of %v; ask from one that is not the plugin's, with a context of its own",
			ErrReentrant, frame.Worker)
	}
	if o := frame.Visit.InsideOf(owners); o != nil {
		return fmt.Errorf("%w: it was asked for by a request or emit that is inside %v; ask from a goroutine, with a context of its own",
			ErrReentrant, o)
	}
	if o := kernel.HeldUntimed(owners); o != nil {
		return fmt.Errorf("%w: it was asked for within an untimed emit, which may be inside %v; ask from a goroutine, with a context of its own",
			ErrReentrant, o)
	}
	return nil
}
