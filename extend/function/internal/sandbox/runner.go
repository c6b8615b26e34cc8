package sandbox

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"sync"
)

const (
	starting = "starting"
	ready    = "ready"
	failed   = "failed"
	closed   = "closed"
)

// Runner runs one function. Its errors don't name the function: the caller adds that.
type Runner struct {
	code   Code
	host   Host
	limits Limits

	closing, givenUp context.Context // end at Close, and when the context given to Close ends
	close, giveUp    context.CancelFunc
	wake             chan struct{} // a message was queued
	done             chan struct{} // the supervisor has returned
	closeErr         error         // set before done is closed

	mu      sync.Mutex // guards the rest
	state   string
	err     error
	changed chan struct{} // closed and replaced when the state changes
	held    []*Call       // not with an engine yet
	pending int           // held and unfinished messages
}

// Start starts a function and returns at once. Messages are held until initialize has finished.
// The Runner must be closed, even if it has failed.
func Start(code Code, host Host, limits Limits) *Runner {
	r := &Runner{
		code: code, host: host.withDefaults(), limits: limits.withDefaults(), state: starting,
		wake: make(chan struct{}, 1), done: make(chan struct{}), changed: make(chan struct{}),
	}
	r.closing, r.close = context.WithCancel(context.Background())
	r.givenUp, r.giveUp = context.WithCancel(context.Background())
	go func() {
		defer close(r.done)
		r.closeErr = (&supervisor{Runner: r, calls: map[int64]*Call{}}).run()
	}()
	return r
}

// Submit queues a message and never blocks. Messages start in the order of the calls to Submit.
// Until the message is done its outputs go to emit, or to Host.Send if emit is nil.
func (r *Runner) Submit(msg json.RawMessage, emit func(Output)) (*Call, error) {
	if err := checkMessage(msg); err != nil {
		return nil, err
	}
	c := &Call{done: make(chan struct{}), command: command{Type: "message", Text: string(msg)}, emit: emit}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.state == closed:
		return nil, ErrClosed
	case r.state == failed:
		return nil, r.err
	case r.pending >= r.limits.Queue:
		return nil, fmt.Errorf("%w: the limit is %d", ErrQueueFull, r.limits.Queue)
	}
	r.pending++
	r.held = append(r.held, c)
	select {
	case r.wake <- struct{}{}:
	default:
	}
	return c, nil
}

// State is "starting", "ready", "failed" or "closed". The error tells why the function failed,
// or why it is starting again.
func (r *Runner) State() (state string, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.state, r.err
}

// Ready waits while the function is starting, and returns nil if it then takes messages.
func (r *Runner) Ready(ctx context.Context) error {
	for {
		r.mu.Lock()
		state, err, changed := r.state, r.err, r.changed
		r.mu.Unlock()
		if state == closed {
			return ErrClosed
		} else if state != starting {
			return err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// Close refuses new messages, fails the held ones, and waits for those in flight until ctx ends.
// It then runs finalize, which has Limits.Finalize whatever ctx says, and ends the engine.
// It returns the error of finalize, each time that it is called.
func (r *Runner) Close(ctx context.Context) error {
	r.setState(closed, nil)
	r.close()
	defer context.AfterFunc(ctx, r.giveUp)()
	<-r.done
	return r.closeErr
}

// setState also fails the held messages, unless an engine is going to take them.
func (r *Runner) setState(state string, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	was := r.state
	if was == closed {
		return
	}
	r.state, r.err = state, err
	close(r.changed)
	r.changed = make(chan struct{})
	if state == failed || state == closed && was != ready {
		for _, c := range r.held {
			c.finish(cmp.Or(err, ErrClosed))
		}
		r.pending -= len(r.held)
		r.held = nil
	}
}

func (r *Runner) takeHeld() (held []*Call) {
	r.mu.Lock()
	defer r.mu.Unlock()
	held, r.held = r.held, nil
	return held
}

func (h Host) withDefaults() Host {
	h.Context, h.Flow, h.Global = cmp.Or(h.Context, NewStore()), cmp.Or(h.Flow, NewStore()), cmp.Or(h.Global, NewStore())
	h.Turn = cmp.Or(h.Turn, NewTurn())
	if h.Env == nil {
		h.Env = func(string) (json.RawMessage, bool) { return nil, false }
	}
	if h.Prepare == nil {
		h.Prepare = func(context.Context) ([]Module, error) { return nil, nil }
	}
	if h.Send == nil {
		h.Send = func(Output) {}
	}
	if h.Log == nil {
		h.Log = func(slog.Level, string) {}
	}
	if h.Finding == nil {
		h.Finding = func(f Finding) { h.Log(slog.LevelWarn, f.Text+": "+f.Fix) }
	}
	if h.Error == nil {
		h.Error = func(error) {}
	}
	if h.Status == nil {
		h.Status = func(json.RawMessage) {}
	}
	return h
}
