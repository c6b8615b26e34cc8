package function

import (
	"context"
	"fmt"
	"sync"
)

// tally counts the outputs that are on their wires: queued, or with the next function.
type tally struct {
	mu      sync.Mutex
	pending int
	idle    chan struct{} // closed when pending falls to zero
}

func (t *tally) add(delta int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.pending == 0 {
		t.idle = make(chan struct{})
	}
	if t.pending += delta; t.pending == 0 {
		close(t.idle)
	}
}

// wait returns once there are none.
func (t *tally) wait(ctx context.Context) error {
	t.mu.Lock()
	pending, idle := t.pending, t.idle
	t.mu.Unlock()
	if pending == 0 {
		return nil
	}
	select {
	case <-idle:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("outputs are still on their wires: %w", ctx.Err())
	}
}
