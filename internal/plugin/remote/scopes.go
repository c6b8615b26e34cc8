package remote

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/engine"
)

// A request or job has a scope in each child that it comes to. That opens with the first call which
// has its number, and the parent says when it ends.

// scopes is the parent's side of that. It implements link.Contexts.
type scopes struct {
	owner *kernel.Owner
	link  *link.Link
	ids   atomic.Uint64
	open  sync.Map // of *shared, by id
}

// shared is a scope of the parent's. Its id is 0 if it stands for one that the child has opened itself.
type shared struct {
	of    *scopes
	id    uint64
	ctx   context.Context
	watch sync.Once
	stop  func() bool
}

func (s *scopes) ScopeOf(ctx context.Context) uint64 {
	sh, ok := scope.Companion(ctx, s, func(ctx context.Context) *shared {
		sh := &shared{of: s, id: s.ids.Add(1), ctx: ctx}
		s.open.Store(sh.id, sh)
		return sh
	})
	if !ok || sh.id == 0 {
		return 0
	}
	sh.watch.Do(func() {
		sh.stop = context.AfterFunc(sh.ctx, func() { s.link.Note("scope", scopeNote{sh.id, s.link.Encode(context.Cause(sh.ctx))}) })
	})
	return sh.id
}

func (sh *shared) Close() error {
	if sh.id == 0 {
		return nil
	}
	sh.watch.Do(func() {})
	if sh.stop != nil {
		sh.stop()
	}
	sh.of.open.Delete(sh.id)
	sh.of.link.Note("scope", scopeNote{ID: sh.id})
	return nil
}

func (s *scopes) Enter(within context.Context, h *link.Header) context.Context {
	if within != nil {
		return within
	}
	ctx := context.Background()
	if sh, ok := s.open.Load(h.Scope); ok {
		ctx = context.WithoutCancel(sh.(*shared).ctx)
	}
	frame := kernel.From(ctx)
	frame.Owner = s.owner
	return kernel.With(ctx, frame)
}

// standIn opens a scope for the other plugins' handlers of an emit that comes from one of the child's.
func (s *scopes) standIn(in *engine.Instance) func(context.Context, func(context.Context) error) error {
	return func(ctx context.Context, fn func(context.Context) error) error {
		return in.Host().Services().Scopes(s.owner).Run(ctx, func(ctx context.Context) error {
			scope.Companion(ctx, s, func(context.Context) *shared { return new(shared) })
			return fn(ctx)
		})
	}
}

// guestScopes is the child's side. It implements link.Contexts.
type guestScopes struct {
	guest atomic.Pointer[engine.Guest]

	mu   sync.Mutex // guards all below
	open map[uint64]*visited
	// A call can overtake the note that its scope has ended, and must not open that again.
	ended [1024]uint64
	next  int
}

type visited struct {
	visit kernel.Visit
	scope *scope.Scope
	ctx   context.Context
}

type visitedKey struct{}

func (*guestScopes) ScopeOf(ctx context.Context) uint64 {
	id, _ := ctx.Value(visitedKey{}).(uint64)
	return id
}

func (s *guestScopes) Enter(within context.Context, h *link.Header) context.Context {
	g := s.guest.Load()
	if g == nil {
		return context.Background()
	}
	ctx := cmp.Or(within, context.Background())
	frame := kernel.From(ctx)
	if s.ScopeOf(ctx) != h.Scope {
		frame.Visit, frame.Scope, ctx = nil, nil, context.WithValue(ctx, visitedKey{}, h.Scope)
		if v := s.visit(g, h.Scope); v != nil {
			frame.Visit, frame.Scope = &v.visit, v.scope
		}
	}
	frame.Owner, frame.Span = g.Owner(), g.Owner().StandIn(h.ID|standIn)
	return kernel.With(ctx, frame)
}

func (s *guestScopes) visit(g *engine.Guest, id uint64) *visited {
	s.mu.Lock()
	defer s.mu.Unlock()
	if v := s.open[id]; v != nil || id == 0 || slices.Contains(s.ended[:], id) {
		return v
	}
	v, o := new(visited), g.Owner()
	v.ctx = o.K.Begin(context.WithValue(context.Background(), visitedKey{}, id), &v.visit, nil, o.Set(), kernel.VisitInfo{Kind: "scope", Step: o.Closed()})
	v.scope = g.Host().Services().Open(v.ctx, new(scope.Scope), &v.visit)
	s.open[id] = v
	return v
}

// hear takes the parent's note.
func (s *guestScopes) hear(id uint64, cut error) {
	s.mu.Lock()
	v := s.open[id]
	if cut == nil {
		delete(s.open, id)
		s.ended[s.next], s.next = id, (s.next+1)%len(s.ended)
	}
	s.mu.Unlock()
	if v != nil && cut != nil {
		v.visit.Cancel(cut)
	} else if v != nil {
		go s.end(v)
	}
}

func (s *guestScopes) end(v *visited) {
	defer v.visit.End()
	if err := v.scope.Close(); err != nil {
		s.guest.Load().Logger().Error("closing the services of a request failed", "error", err)
	}
}

// endAll comes when the parent has drained. A request that is still open there has nothing more to do here.
func (s *guestScopes) endAll() {
	s.mu.Lock()
	ids := lo.Keys(s.open)
	s.mu.Unlock()
	for _, id := range ids {
		s.hear(id, nil)
	}
}
