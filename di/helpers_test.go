package di_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/plugin"
)

// events is what happened, in order.
type events struct {
	mu   sync.Mutex
	list []string
}

func (e *events) add(event string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.list = append(e.list, event)
}

func (e *events) want(t *testing.T, want ...string) {
	t.Helper()
	e.mu.Lock()
	defer e.mu.Unlock()
	if !slices.Equal(e.list, want) {
		t.Fatalf("events:\n got %q\nwant %q", e.list, want)
	}
}

// thing is the body of the test services. It logs its Close if it has a log.
type thing struct {
	name string
	log  *events
}

func (th *thing) Close() error {
	if th.log != nil {
		th.log.add("close " + th.name)
	}
	return nil
}

func (e *events) thing(name string) thing {
	e.add("build " + name)
	return thing{name, e}
}

func (e *events) onStop(name string) fx.Hook { return fx.StopHook(func() { e.add("stop " + name) }) }

type (
	A struct{ thing }
	B struct{ thing }
	C struct{ thing }
)

func newA() *A       { return &A{} }
func aOfB(*B) *A     { return &A{} }
func bOfA(a *A) *B   { return &B{thing{name: a.name}} }
func cOfB(b *B) *C   { return &C{thing{name: b.name}} }
func takes[T any](T) {}

func named(name string) func() *A { return func() *A { return &A{thing{name: name}} } }

// plug makes a plugin from "name dependency optional?".
func plug(spec string, opts ...fx.Option) fx.Option {
	words := strings.Fields(spec)
	meta := plugin.Meta{Name: words[0]}
	for _, dep := range words[1:] {
		name, optional := strings.CutSuffix(dep, "?")
		meta.Dependencies = append(meta.Dependencies, plugin.Dependency{Name: name, Optional: optional})
	}
	return plugin.New(meta, opts...)
}

// scopesOf boots one plugin with these options, and returns its scopes.
func scopesOf(t *testing.T, opts ...fx.Option) (s *di.Scopes) {
	t.Helper()
	apptest.Start(t, plug("p", fx.Options(opts...), fx.Populate(&s)))
	return s
}

func inScope(t *testing.T, s *di.Scopes, fn func(context.Context)) {
	t.Helper()
	must(t, s.Run(t.Context(), func(ctx context.Context) error { fn(ctx); return nil }))
}

func get[T any](ctx context.Context, t *testing.T) T {
	t.Helper()
	v, err := di.Get[T](ctx)
	must(t, err)
	return v
}

func ask[T any](ctx context.Context) error {
	_, err := di.Get[T](ctx)
	return err
}

// one gets a T in a scope of its own.
func one[T any](t *testing.T, s *di.Scopes) (v T) {
	t.Helper()
	inScope(t, s, func(ctx context.Context) { v = get[T](ctx, t) })
	return v
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually is for states that no channel announces.
func eventually(t *testing.T, holds func() bool) {
	t.Helper()
	tick, limit := time.NewTicker(time.Millisecond), time.After(30*time.Second)
	defer tick.Stop()
	for !holds() {
		select {
		case <-tick.C:
		case <-limit:
			t.Fatal("gave up waiting")
		}
	}
}

func change(_ any, err error) error { return err }

// wantError checks that err wraps sentinel and has the parts in this order.
func wantError(t *testing.T, err, sentinel error, parts ...string) {
	t.Helper()
	if !errors.Is(err, sentinel) {
		t.Fatalf("got %v\nwant %q", err, sentinel)
	}
	rest := err.Error()
	for _, part := range parts {
		var found bool
		if _, rest, found = strings.Cut(rest, part); !found {
			t.Fatalf("got %v\nwant %q in it", err, parts)
		}
	}
}
