package scope

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"testing"
)

func ask[T any](ctx context.Context) error {
	_, err := Get[T](ctx)
	return err
}

func async(fn func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- fn() }()
	return done
}

func TestConstructorThatAsksForItself(t *testing.T) {
	ways := map[string]func(own, request context.Context) error{
		"with its context":           func(own, _ context.Context) error { return ask[*A](own) },
		"with the request's context": func(_, request context.Context) error { return ask[*A](request) },
		"through another":            func(own, _ context.Context) error { return ask[*B](own) },
		"through another, unseen":    func(_, request context.Context) error { return ask[*B](request) },
		"from a goroutine":           func(own, _ context.Context) error { return <-async(func() error { return ask[*A](own) }) },
	}
	for name, way := range ways {
		for _, life := range []Lifetime{PerRequest, Transient} {
			t.Run(name+"/"+life.String(), func(t *testing.T) {
				var request context.Context
				h := boot(t, &Constructors{Lifetime: life, Funcs: []any{
					func(own context.Context) (*A, error) { return nil, way(own, request) },
					func(*A) *B { return nil },
				}})
				request = h.request().as(h.r.main)
				if err := ask[*A](request); !errors.Is(err, ErrCycle) {
					t.Errorf("got %v", err)
				}
			})
		}
	}
}

func TestConstructorsThatAskForEachOther(t *testing.T) {
	ways := map[string]func(own, request context.Context, get func(context.Context) error) error{
		"own contexts":      func(own, _ context.Context, get func(context.Context) error) error { return get(own) },
		"request's context": func(_, request context.Context, get func(context.Context) error) error { return get(request) },
		"from goroutines": func(own, _ context.Context, get func(context.Context) error) error {
			return <-async(func() error { return get(own) })
		},
	}
	for name, way := range ways {
		t.Run(name, func(t *testing.T) {
			var request context.Context
			var both sync.WaitGroup
			both.Add(2)
			meet := func() { both.Done(); both.Wait() }
			h := boot(t, perRequest(
				func(own context.Context) (*A, error) { meet(); return nil, way(own, request, ask[*B]) },
				func(own context.Context) (*B, error) { meet(); return nil, way(own, request, ask[*A]) },
			))
			request = h.request().as(h.r.main)
			a, b := async(func() error { return ask[*A](request) }), async(func() error { return ask[*B](request) })
			for _, err := range []error{<-a, <-b} {
				if !errors.Is(err, ErrCycle) {
					t.Errorf("got %v", err)
				}
			}
		})
	}
}

// slow is a request in which one goroutine is inside the constructor of *A, until release is closed.
type slow struct {
	*request
	h       *host
	ctx     context.Context
	log     closings
	release chan struct{}
	builder <-chan error
}

func startSlow(t *testing.T, more ...any) *slow {
	s, started := &slow{release: make(chan struct{})}, make(chan struct{})
	s.h = boot(t, perRequest(more...), perRequest(func() *A {
		close(started)
		<-s.release
		return s.log.a("a")()
	}))
	s.request = s.h.request()
	s.ctx = s.as(s.h.r.main)
	s.builder = async(func() error { return ask[*A](s.ctx) })
	<-started
	return s
}

func (s *slow) waiter(t *testing.T, get func() error) <-chan error {
	done := async(get)
	eventually(t, "it waits", func() bool { return s.sleepers() == 1 })
	return done
}

func TestWaitingInsideAConstructorIsNoCycle(t *testing.T) {
	var s *slow
	s = startSlow(t, func() (*B, error) { return nil, ask[*A](s.ctx) }, func() *C { return nil })
	waiter := s.waiter(t, func() error { return ask[*B](s.ctx) })
	must(t, ask[*C](s.ctx)) // no lock is held meanwhile
	close(s.release)
	must(t, errors.Join(<-s.builder, <-waiter))
}

func TestOuterScopesConstructorIsNoCycle(t *testing.T) {
	var h *host
	started, release := make(chan struct{}), make(chan struct{})
	h = boot(t, perRequest(
		func() *A { close(started); <-release; return nil },
		func(ctx context.Context) (*B, error) {
			return nil, h.r.Scopes(h.k.Main).Run(ctx, func(ctx context.Context) error {
				builder := async(func() error { return ask[*A](ctx) })
				<-started
				waiting := watched{ctx, release}
				return errors.Join(ask[*A](waiting), <-builder)
			})
		}))
	must(t, ask[*B](h.request().as(h.r.main)))
}

func TestWaiterGivesUpWithItsContext(t *testing.T) {
	s := startSlow(t)
	ctx, cancel := context.WithCancel(s.ctx)
	waiter := s.waiter(t, func() error { return ask[*A](ctx) })
	cancel()
	if err := <-waiter; !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	close(s.release)
	must(t, errors.Join(<-s.builder, ask[*A](s.ctx)))
}

func TestCloseWhileAConstructorRuns(t *testing.T) {
	s := startSlow(t)
	waiter := s.waiter(t, func() error { return ask[*A](s.ctx) })
	must(t, s.Close())
	if err := <-waiter; !errors.Is(err, ErrEnded) {
		t.Errorf("the waiter got %v", err)
	}
	close(s.release)
	if err := <-s.builder; !errors.Is(err, ErrEnded) {
		t.Errorf("the builder got %v", err)
	}
	s.log.want(t, "a")
}

func TestConstructorThatExitsItsGoroutine(t *testing.T) {
	h := boot(t, perRequest(func() *A { runtime.Goexit(); return nil }))
	ctx := h.request().as(h.r.main)
	var wg sync.WaitGroup
	wg.Go(func() { _ = ask[*A](ctx) })
	wg.Wait()
	if ask[*A](ctx) == nil {
		t.Error("got a value that was never built")
	}
}
