package script

import (
	"context"
	"encoding/json"
	"sync"
	"time"

	"github.com/dop251/goja"

	"github.com/tenonfx/tenon/extend/internal/js"
)

// grace is how long an unload waits for the work that a script began and did not await.
const grace = time.Second

// origin stands for one call into the script. It belongs to the loop.
type origin struct {
	last map[string]chan struct{} // by hook, closed when the latest emit has ended
}

type originKey struct{}

func from(ctx context.Context) context.Context {
	return context.WithValue(ctx, originKey{}, new(origin))
}

func (s *script) origin() *origin {
	if o, ok := s.vm.Context().Value(originKey{}).(*origin); ok {
		return o
	}
	return &s.idle
}

// call runs script code from another goroutine, and waits for it. Its value is not looked at.
func (s *script) call(ctx context.Context, fn func() (goja.Value, error)) error {
	_, err := js.Await(from(ctx), s.vm,
		func(*goja.Runtime) (goja.Value, error) { return fn() },
		func(goja.Value) (struct{}, error) { return struct{}{}, nil })
	return err
}

// async, on the loop, returns a promise of fn, which begins once after is closed. done is closed
// when fn has ended or been refused. Both may be nil.
func (s *script) async(name string, after, done chan struct{}, fn func(context.Context) (json.RawMessage, error)) goja.Value {
	outside := s.origin() == &s.idle
	s.work.add(1)
	return s.vm.Async(func(ctx context.Context) (data json.RawMessage, err error) {
		defer s.work.add(-1)
		if done != nil {
			defer close(done)
		}
		if after != nil {
			<-after
		}
		if !outside {
			return fn(ctx)
		}
		// No request or emit keeps the plugins open for a timer, so it becomes work of its own.
		err = s.Self.Do(ctx, name, func(ctx context.Context) (err error) { data, err = fn(ctx); return err })
		return data, err
	})
}

func (s *script) close(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, grace)
	defer cancel()
	select {
	case <-s.work.idle():
	case <-ctx.Done():
	}
	s.vm.Close()
	s.resolver.context.Dispose()
	if s.release != nil {
		s.release()
	}
	return nil
}

// pending counts goroutines. Unlike a WaitGroup, it may grow from zero while someone waits.
type pending struct {
	mu    sync.Mutex
	count int
	none  chan struct{} // closed when count is 0
}

func (p *pending) add(n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.count == 0 {
		p.none = make(chan struct{})
	}
	if p.count += n; p.count == 0 {
		close(p.none)
	}
}

func (p *pending) idle() <-chan struct{} {
	p.add(1)
	defer p.add(-1)
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.none
}
