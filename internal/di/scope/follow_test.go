package scope

import (
	"context"
	"errors"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"weak"

	"github.com/tenonfx/tenon/internal/kernel"
)

func (h *host) version(name string) *Unit {
	return h.load("p", nil, perRequest(new(closings).a(name)), public[*A]())
}

func TestRequestKeepsItsSet(t *testing.T) {
	h := boot(t)
	before := h.request()
	h.version("v1")
	during := h.request()
	h.version("v2")

	if _, err := Get[*A](before.as(h.r.main)); !errors.Is(err, ErrMissing) {
		t.Errorf("a request from before the load: %v", err)
	}
	if got := mustGet[*A](during.as(h.r.main), t).name; got != "v1" {
		t.Errorf("a request from before the reload got %s", got)
	}
	if got := mustGet[*A](h.request().as(h.r.main), t).name; got != "v2" {
		t.Errorf("a new request got %s", got)
	}
}

func TestRequestThatOutlivesAnUnusedPluginGetsItsSuccessor(t *testing.T) {
	h := boot(t)
	old := h.version("v1")
	q := h.request()
	h.version("v2")
	h.retire(old)
	first := mustGet[*A](q.as(h.r.main), t)
	h.version("v3")
	if again := mustGet[*A](q.as(h.r.main), t); first.name != "v2" || again != first {
		t.Errorf("got %s and then %s, want v2 twice", first.name, again.name)
	}
}

// watched tells when someone begins to wait on it.
type watched struct {
	context.Context
	waiting chan struct{}
}

func (w watched) Done() <-chan struct{} {
	close(w.waiting)
	return w.Context.Done()
}

func TestRequestWaitsForAPausedPlugin(t *testing.T) {
	for _, name := range []string{"draining", "undone", "begun before the pause"} {
		t.Run(name, func(t *testing.T) {
			h := boot(t)
			old := h.version("v1")
			q := h.request()
			must(t, h.k.Commit(h.k.Current().Pause([]*kernel.Owner{old.owner}, nil)))
			if name != "draining" {
				h.retire(old)
			}
			if name != "begun before the pause" {
				q = h.request()
			}
			ctx, got := watched{q.as(h.r.main), make(chan struct{})}, make(chan *A)
			go func() {
				a, err := Get[*A](ctx)
				if err != nil {
					t.Error(err)
				}
				got <- a
			}()
			<-ctx.waiting
			h.version("v2")
			if a := <-got; a == nil || a.name != "v2" {
				t.Errorf("got %v, want v2", a)
			}
		})
	}
}

func TestWaitForAPausedPluginEnds(t *testing.T) {
	h := boot(t)
	old := h.version("v1")
	must(t, h.k.Commit(h.k.Current().Pause([]*kernel.Owner{old.owner}, nil)))
	h.retire(old)

	ctx, cancel := context.WithCancel(h.request().as(h.r.main))
	cancel()
	if _, err := Get[*A](ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("with a cancelled context: %v", err)
	}
	// The pause ends only after this step, so the step must not wait for it.
	err := h.k.Main.Run(t.Context(), kernel.Step{}, func(ctx context.Context) error {
		return h.r.Scopes(h.k.Main).Run(ctx, func(ctx context.Context) error {
			_, err := Get[*A](ctx)
			return err
		})
	})
	if !errors.Is(err, ErrMissing) {
		t.Errorf("within a change: %v", err)
	}
}

func TestResolvable(t *testing.T) {
	h, a, b := boot(t), reflect.TypeFor[*A](), reflect.TypeFor[*B]()
	p := h.version("v1")
	other := h.load("other", nil)
	must(t, h.r.Resolvable(h.k.Current(), p.owner, a))
	must(t, h.r.Resolvable(h.k.Current(), h.k.Main, a))
	if err := h.r.Resolvable(h.k.Current(), other.owner, a); !errors.Is(err, ErrNotVisible) || !strings.Contains(err.Error(), `add "p"`) {
		t.Errorf("without the dependency: %v", err)
	}
	if err := h.r.Resolvable(h.k.Current(), h.k.Main, b); !errors.Is(err, ErrMissing) {
		t.Errorf("a type that nobody has: %v", err)
	}
	h.unload(p)
	must(t, h.r.Resolvable(h.k.Current(), h.k.Main, a)) // main's routes pin nothing
}

func TestNothingKeepsARetiredOwner(t *testing.T) {
	h := boot(t, perRequest(func(maybeA) *B { return nil }))
	p := h.version("v1")
	must(t, h.r.Scopes(h.k.Main).Run(t.Context(), ask[*B]))
	h.unload(p)
	owner := weak.Make(p.owner)
	eventually(t, "the owner is collected", func() bool {
		runtime.GC()
		return owner.Value() == nil
	})
	runtime.KeepAlive(h)
}
