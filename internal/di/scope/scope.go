package scope

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/kernel"
)

// Scope holds the services of one request or job. It is never reused, so that a context which
// outlives its request cannot reach the values of another.
type Scope struct {
	r     *Registry
	ctx   context.Context
	visit *kernel.Visit // nil if nothing need be entered
	// forSingleton marks a scope that is no request: it holds the transients made for a singleton.
	forSingleton bool
	// lent is set once a constructor has been given a context. Until then, Get needn't look for a cell.
	lent atomic.Bool

	mu        sync.Mutex // guards all below, and the cells; never held while user code runs
	*contents            // nil once the scope has ended
	building  int32      // cells whose constructors have not returned
	shared    int32      // those of them that others can wait for
	waits     *waits     // nil while nobody waits
	detached  *detached  // nil until Detach
}

// Open begins s, which is new, within v. Constructors get ctx, and may take the given values,
// which must stay valid until Close.
func (r *Registry) Open(ctx context.Context, s *Scope, v *kernel.Visit, given ...any) *Scope {
	s.r, s.ctx, s.visit, s.contents = r, ctx, v, r.newContents()
	s.given = append(s.given, given...)
	return s
}

func (s *Scope) ended() bool { return s.contents == nil }

// Get returns the T of ctx's scope, as the owner of ctx sees it.
func Get[T any](ctx context.Context) (T, error) {
	v, err := get(ctx, reflect.TypeFor[T]())
	value, _ := v.(T) // not ok for an error or a nil interface, which give the zero value
	return value, err
}

// scopeIn returns the scope of ctx, and whose code was given that context. It is to get k.
func scopeIn(ctx context.Context, k key) (*Scope, *kernel.Owner, error) {
	var frame kernel.Frame
	if ctx != nil {
		frame = kernel.From(ctx)
	}
	s, _ := frame.Scope.(*Scope)
	if s == nil {
		return nil, nil, fmt.Errorf("get %v: %w: pass a request's context, which is c.UserContext() in a handler, "+
			"or open a scope with di.Scopes.Run", k, ErrNoScope)
	}
	if frame.Owner == nil {
		return s, s.r.k.Main, nil
	}
	return s, frame.Owner, nil
}

func get(ctx context.Context, t reflect.Type) (any, error) {
	s, viewer, err := scopeIn(ctx, key{typ: t})
	if err != nil {
		return nil, err
	}
	asker := s.asker(ctx)
	svc, err := s.lookup(ctx, viewer, t, asker)
	if err != nil {
		return nil, fmt.Errorf("%v: get %v: %w", viewer, t, err)
	}
	value, err := s.resolve(ctx, svc, asker)
	if err == nil && asker != nil {
		s.mu.Lock()
		asker.took(value)
		s.mu.Unlock()
	}
	return value, err
}

// public returns the plugin's service that main gets as t, and enters that plugin. It returns nil if
// t is optional and absent.
func (s *Scope) public(ctx context.Context, t key, asker *cell, optional bool) (svc *service, err error) {
	if s.forSingleton {
		return nil, lo.Ternary(optional, nil, unpinned(t))
	}
	k := s.r.k
	need := kernel.Need{Kind: publicKind, Named: func(name string) bool { return name == t.String() }, Runs: true, Visit: s.visit}
	for {
		var set *kernel.Set
		var ambiguous error
		current := k.Current()
		sight, err := k.Main.See(ctx, need, func(seen *kernel.Set) []*kernel.Owner {
			set = seen
			svc, ambiguous = s.r.public(set, t)
			if svc == nil {
				return nil
			}
			return []*kernel.Owner{svc.unit.owner}
		})
		entered := false
		if err == nil {
			entered, err = s.use(svc, asker)
			sight.Hold.Release()
		}
		switch {
		case entered:
			return svc, nil
		case ambiguous != nil, err != nil && !errors.Is(err, kernel.ErrClosing):
			return nil, cmp.Or(ambiguous, err)
		case svc != nil && k.Current() != current:
			continue // a detached scope cannot borrow from a plugin that has just been swapped out
		case optional:
			return nil, nil
		}
		return nil, s.r.noPublic(set, t)
	}
}

// use enters the owner of svc, if there is one, and notes that asker now depends on it.
func (s *Scope) use(svc *service, asker *cell) (bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended() {
		return false, errEnded()
	}
	if svc == nil || !s.enter(svc.unit.owner) {
		return false, nil
	}
	asker.dependOn(svc.unit.owner)
	return true, nil
}

func (s *Scope) lookup(ctx context.Context, viewer *kernel.Owner, t reflect.Type, asker *cell) (*service, error) {
	u := s.r.unitOf(viewer)
	if u == nil || u.view.Load() == nil {
		return nil, notReady(viewer)
	}
	if svc := u.view.Load().find(t); svc != nil {
		return svc, svc.clash
	}
	if !u.isMain() {
		return nil, u.whyMissing(cmp.Or(s.visit.Set(), s.r.k.Current()), t.String())
	}
	return s.public(ctx, key{typ: t}, asker, false)
}

// enter keeps o's singletons open for as long as the scope is. The caller holds the lock.
func (s *Scope) enter(o *kernel.Owner) bool {
	switch {
	case s.visit == nil, slices.Contains(s.owners, o):
		return true
	case s.detached != nil && !s.detached.stays(o):
		return s.borrow(o)
	case s.visit.Enter(o, kernel.Inside):
		s.owners = append(s.owners, o)
		return true
	}
	return s.visit.Step && !o.Retired()
}

// givenValue returns the value of type t that Open got. The caller holds the lock.
func (s *Scope) givenValue(t reflect.Type) (any, error) {
	for _, g := range s.given {
		if is := reflect.TypeOf(g); is == t || is != nil && is.AssignableTo(t) {
			return g, nil
		}
	}
	return nil, fmt.Errorf("%w: only an HTTP request has a %v: take it as an optional field of an fx.In struct", ErrMissing, t)
}
