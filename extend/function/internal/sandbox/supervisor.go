package sandbox

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

const (
	firstBackoff = 50 * time.Millisecond
	lastBackoff  = 10 * time.Second // an engine that lived this long starts over at the first
)

// supervisor is the one goroutine that drives a Runner's engines and calls its Host, which is
// what keeps those calls in order without a lock.
type supervisor struct {
	*Runner
	modules     []Module
	engine      engine // nil between two lives
	ended       error  // why the last engine ended
	calls       map[int64]*Call
	lastID      int64
	serving     bool // the engine takes messages
	served      bool // it has begun one
	initialized bool // initialize has begun at least once, so finalize is owed
	closers     bool // the code has listened to "close"
}

func (s *supervisor) run() error {
	var err error
	s.modules, err = s.host.Prepare(s.closing)
	if err == nil && s.dozes() {
		return s.finalize()
	} else if err == nil {
		err = s.start()
	}
	if err == nil {
		s.serve()
	} else {
		s.failStart(err)
		s.pump(s.closing, nil)
		<-s.closing.Done()
	}

	s.pump(s.givenUp, func() bool { s.dispatch(); return len(s.calls) == 0 })
	if s.serving && s.engine != nil && s.limits.Linger > 0 {
		linger := command{Type: "linger", Text: fmt.Sprint(s.limits.Linger.Milliseconds())}
		if _, err := s.step(s.givenUp, linger, s.limits.Linger+s.limits.Busy); err != nil && s.givenUp.Err() == nil {
			s.host.Error(err)
		}
	}
	s.serving = false
	s.failAll(fmt.Errorf("%w before the message was done", ErrClosed))
	defer s.stopEngine()
	return s.finalize()
}

// dozes puts off the embedded engine of a function that has nothing to initialize until its first
// message. It reports whether Close came before one.
func (s *supervisor) dozes() bool {
	if s.code.Node || len(s.modules) > 0 || strings.TrimSpace(s.code.Initialize) != "" || Check(s.code) != nil {
		return false
	}
	s.initialized = true
	s.setState(ready, nil)
	select {
	case <-s.wake:
		return false
	case <-s.closing.Done():
		s.mu.Lock()
		defer s.mu.Unlock()
		return len(s.held) == 0
	}
}

// serve returns at Close. It replaces each engine that ends before that.
func (s *supervisor) serve() {
	for backoff := firstBackoff; ; backoff = min(2*backoff, lastBackoff) {
		if since := time.Now(); s.serving {
			if s.pump(s.closing, nil); s.closing.Err() != nil {
				return
			}
			s.host.Error(fmt.Errorf("%w; starting it again", s.ended))
			if time.Since(since) > lastBackoff {
				backoff = firstBackoff
			}
		}
		select {
		case <-time.After(backoff):
		case <-s.closing.Done():
			return
		}
		s.setState(starting, s.ended)
		if err := s.start(); err != nil {
			// This code has started before, so what stands in its way now may pass.
			s.failStart(err)
			if s.closing.Err() != nil {
				return
			}
			s.stopEngine()
		}
	}
}

// start brings up an engine and runs initialize. Close leaves it as long as finalize gets.
func (s *supervisor) start() error {
	s.serving = false
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	go func() {
		select {
		case <-s.closing.Done():
			grace, stop := context.WithTimeout(s.givenUp, s.limits.Finalize)
			context.AfterFunc(ctx, stop)
			<-grace.Done()
			cancel(ErrClosed)
		case <-ctx.Done():
		}
	}()
	if err := s.load(ctx); err != nil {
		return err
	}
	s.initialized = true
	if _, err := s.step(ctx, command{Type: "initialize"}, s.limits.Initialize); err != nil {
		return err
	}
	s.serving = true
	s.setState(ready, nil)
	s.dispatch()
	return nil
}

func (s *supervisor) failStart(cause error) {
	if s.closing.Err() != nil && (errors.Is(cause, ErrClosed) || errors.Is(cause, context.Canceled)) {
		return
	}
	if s.engine != nil {
		s.engine.send(command{Type: "stopTimers"})
	}
	err := fmt.Errorf("%w: %w", ErrInitialize, cause)
	s.host.Error(err)
	s.setState(failed, err)
}

// load brings up an engine that has the code and its modules, and has run none of the code.
func (s *supervisor) load(ctx context.Context) (err error) {
	c := s.code
	code := &wireCode{Name: c.Name, ID: c.ID, Initialize: c.Initialize, Body: c.Body, Finalize: c.Finalize, Outputs: c.Outputs}
	code.DefaultStores = s.host.DefaultStores
	if c.Timeout > 0 {
		code.Timeout = max(1, min(c.Timeout, 2*s.limits.Busy).Milliseconds())
	}
	for _, m := range s.modules {
		code.Modules = append(code.Modules, wireModule(m))
	}
	if c.Node || len(s.modules) > 0 {
		c.Node = true
		s.engine, err = startNode(c.Name, &s.host, s.limits)
	} else {
		s.engine = startEmbedded(&s.host, s.limits)
	}
	if err != nil {
		return err
	}
	s.served = false
	if _, err = s.step(ctx, command{Type: "load", Code: code}, s.limits.Initialize); err != nil {
		s.stopEngine()
		// Check knows the line of a syntax error.
		if bad, ok := errors.AsType[*Error](err); ok && bad.cause == nil {
			if bad, ok = errors.AsType[*Error](CheckWith(c, s.limits)); ok {
				return bad
			}
		}
	}
	return err
}

// finalize runs that part once. If the engine is gone or stuck, a fresh one runs it.
func (s *supervisor) finalize() error {
	if !s.initialized || s.code.Finalize == "" && (!s.closers || s.engine == nil) {
		return nil
	}
	ctx := context.Background()
	if s.engine != nil {
		begun, err := s.step(ctx, command{Type: "finalize"}, s.limits.Finalize)
		// An engine that was only slow may still get to it while it is being stopped.
		if late := s.stopEngine(); begun || late {
			return err
		}
	}
	if err := s.load(ctx); err != nil {
		return fmt.Errorf("start an engine for finalize: %w", err)
	}
	_, err := s.step(ctx, command{Type: "finalize"}, s.limits.Finalize)
	return err
}

// step sends a command other than a message, and waits for its end.
func (s *supervisor) step(ctx context.Context, cmd command, limit time.Duration) (begun bool, err error) {
	late := &Error{Part: cmd.Type, Message: fmt.Sprintf("timed out: it was not done after %v", limit), cause: ErrTimeout}
	if cmd.Type == "load" {
		late.Part, late.Message = "", fmt.Sprintf("timed out: the engine and the modules were not loaded after %v", limit)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, limit, late)
	defer cancel()
	c := &Call{done: make(chan struct{}), command: cmd}
	s.send(c)
	if s.pump(ctx, c.finished); !c.finished() {
		s.finish(c, context.Cause(ctx))
	}
	return !c.begun.IsZero(), c.err
}
