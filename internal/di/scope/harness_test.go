package scope

import (
	"context"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/dig"

	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// host does the engine's part, one step at a time, so that a test can stop between the steps.
type host struct {
	t       testing.TB
	k       *kernel.Kernel
	r       *Registry
	plugins []*kernel.Owner
}

// Payloads are directives, or else constructors of singletons.
func boot(t testing.TB, main ...any) *host {
	h := newHost(t)
	must(t, h.buildMain(main...))
	return h
}

func newHost(t testing.TB) *host {
	k := kernel.New(recorder.New(16), kernel.Timeouts{
		LoadTimeout: time.Minute, DrainTimeout: time.Minute, UndoTimeout: time.Minute, SlowAfter: time.Minute,
	})
	k.Adopt(k.NewSet(nil))
	return &host{t: t, k: k, r: NewRegistry(k)}
}

func (h *host) buildMain(payloads ...any) error {
	u, err := h.r.Main(payloads)
	if err != nil {
		return err
	}
	return build(u, payloads)
}

func build(u *Unit, payloads []any) error {
	c := dig.New()
	for _, p := range payloads {
		if reflect.TypeOf(p).Kind() == reflect.Func {
			if err := c.Provide(p); err != nil {
				return err
			}
		}
	}
	if err := u.Provide(c, nil); err != nil {
		return err
	}
	return u.Link(c)
}

// load commits a new instance, in place of its namesake if there is one.
func (h *host) load(name string, deps []*Unit, payloads ...any) *Unit {
	h.t.Helper()
	o := h.k.NewOwner(name)
	h.plugins = append(h.without(name), o)
	next := h.k.NewSet(h.plugins)
	u, err := h.r.Plugin(o, payloads, deps)
	must(h.t, err)
	must(h.t, build(u, payloads))
	must(h.t, h.k.Commit(next))
	return u
}

func (h *host) without(name string) []*kernel.Owner {
	return slices.DeleteFunc(slices.Clone(h.plugins), func(o *kernel.Owner) bool { return o.Name == name })
}

func (h *host) unload(u *Unit) (cut []string) {
	h.plugins = h.without(u.owner.Name)
	must(h.t, h.k.Commit(h.k.NewSet(h.plugins)))
	return h.retire(u)
}

func (h *host) retire(u *Unit) (cut []string) {
	cut = h.k.Drain(context.Background(), []*kernel.Owner{u.owner})
	_, errs := u.owner.UndoFrom(nil, order.Setup)
	for _, err := range errs {
		h.t.Error(err)
	}
	return cut
}

type request struct {
	*Scope
	visit kernel.Visit
}

func (h *host) request() *request {
	q := new(request)
	q.Scope = h.r.Open(h.k.Begin(context.Background(), &q.visit, nil, h.k.Current(), kernel.VisitInfo{Kind: "request"}), new(Scope), &q.visit)
	h.t.Cleanup(q.end)
	return q
}

func (q *request) as(u *Unit) context.Context {
	return kernel.With(q.ctx, kernel.Frame{Owner: u.owner, Visit: &q.visit, Scope: q.Scope})
}

func (q *request) stream(u *Unit) {
	q.Detach(u.owner)
	q.visit.Unpin()
}

func (q *request) inside(u *Unit) bool {
	return q.visit.InsideOf([]*kernel.Owner{u.owner}) != nil
}

func (q *request) end() {
	_ = q.Close()
	q.visit.End()
}

func perRequest(fns ...any) any { return &Constructors{Lifetime: PerRequest, Funcs: fns} }
func public[T any]() any        { return &Export{Ref: Ref{Type: reflect.TypeFor[T]()}, Visibility: Public} }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustGet[T any](ctx context.Context, t testing.TB) T {
	t.Helper()
	v, err := Get[T](ctx)
	must(t, err)
	return v
}

// eventually is for states that no channel announces.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	tick, limit := time.NewTicker(time.Millisecond), time.After(30*time.Second)
	defer tick.Stop()
	for !holds() {
		select {
		case <-tick.C:
		case <-limit:
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (s *Scope) sleepers() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.waits == nil {
		return 0
	}
	return len(s.waits.waiters)
}

// closings is the names of the values that were closed, in order.
type closings struct {
	mu    sync.Mutex
	names []string
}

func (c *closings) want(t testing.TB, names ...string) {
	t.Helper()
	c.mu.Lock()
	defer c.mu.Unlock()
	if !slices.Equal(c.names, names) {
		t.Fatalf("closed %q, want %q", c.names, names)
	}
}

type resource struct {
	name string
	log  *closings
}

func (r resource) Close() {
	r.log.mu.Lock()
	defer r.log.mu.Unlock()
	r.log.names = append(r.log.names, r.name)
}

type (
	A struct{ resource }
	B struct{ resource }
	C struct{ resource }
)

func (c *closings) a(name string) func() *A { return func() *A { return &A{resource{name, c}} } }
