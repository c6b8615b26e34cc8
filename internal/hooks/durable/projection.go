package durable

import (
	"context"
	"errors"
	"fmt"
	"sync"
)

// Projection gets every event of a stream once, in order. One loop reads old and new events from
// the store, so there is no changeover at which one could be missed or repeated.
type Projection struct {
	Listener

	mu  sync.Mutex // guards now
	now progress
}

type progress struct {
	position uint64
	// current is set once it has caught up, and cleared while it fails or has stopped.
	current bool
	changed chan struct{}
}

func (p *Projection) progress() progress {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.now.changed == nil {
		p.now.changed = make(chan struct{})
	}
	return p.now
}

func (p *Projection) advance(position uint64, current bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.now.changed != nil {
		close(p.now.changed)
	}
	p.now = progress{position: position, current: current}
}

func (p *Projection) await(ctx context.Context, seq uint64) {
	for now := p.progress(); now.current && now.position < seq; now = p.progress() {
		select {
		case <-now.changed:
		case <-ctx.Done():
			return
		}
	}
}

// Project runs p until ctx ends. It sends to ready once p has all that was stored when it began.
// If it has a ready, a failure before then goes there and ends it; any other failure is retried.
func (l *Log) Project(ctx context.Context, p *Projection, ready chan<- error) {
	defer l.track(p)()
	var position uint64
	defer func() { p.advance(position, false) }()
	if ready != nil {
		var err error
		position, err = l.catchUp(ctx, p)
		p.advance(position, err == nil)
		ready <- err
		if err != nil {
			return
		}
	}
	for failures := 0; ; {
		p.advance(position, failures == 0)
		events, err := l.next(ctx, p.Stream, position)
		for _, e := range events {
			if position > 0 && e.Seq != position+1 {
				l.log.Error("retention dropped events that a projection had not seen", "projection", p.String(), "from", position+1, "to", e.Seq-1)
			}
			err = p.deliver(ctx, e)
			if err != nil {
				break
			}
			position, failures = e.Seq, 0
			p.advance(position, true)
		}
		if err != nil && p.Owner.Leaving() || ctx.Err() != nil {
			return
		} else if err != nil {
			failures++
			p.advance(position, false)
			l.log.Error("a projection is stuck", "projection", p.String(), "event", position+1, "attempts", failures, "error", err)
			Sleep(ctx, l.backoff(failures), nil)
		}
	}
}

// catchUp is part of the load, which covers it in the trace and waits for it as a gate.
func (l *Log) catchUp(ctx context.Context, p *Projection) (position uint64, err error) {
	last, err := l.Last(ctx, p.Stream)
	for err == nil && position < last {
		events, readErr := l.store.Read(ctx, p.Stream, position, PageSize)
		err = readErr
		if len(events) == 0 {
			break
		}
		for _, e := range events {
			if err := errors.Join(ctx.Err(), listen(ctx, &p.Listener, e)); err != nil {
				return position, fmt.Errorf("event %d: %w", e.Seq, err)
			}
			position = e.Seq
		}
		p.advance(position, false)
	}
	return max(position, last), err
}
