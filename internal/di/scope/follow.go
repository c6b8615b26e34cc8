package scope

import (
	"context"
	"fmt"
	"reflect"
	"slices"

	"github.com/tenonfx/tenon/internal/kernel"
)

// public returns the plugin's service that main gets as t, and enters that plugin. If the one in
// the scope's set has closed unused, its successor stands in. It returns nil if t is optional and absent.
func (s *Scope) public(ctx context.Context, t reflect.Type, asker *cell, optional bool) (*service, error) {
	if s.forSingleton {
		if optional {
			return nil, nil
		}
		return nil, unpinned(t)
	}
	k, set := s.r.k, s.set()
	for tried := set; ; {
		svc, err := s.r.public(set, t)
		if err != nil {
			return nil, err
		}
		if svc != nil && (!set.Paused(svc.unit.owner) || !s.mayWait(ctx, set)) {
			if ok, err := s.use(svc.unit.owner, asker); ok || err != nil {
				return svc, err
			}
		}
		now := k.Current()
		if s.awaited(now, svc, t) && s.mayWait(ctx, now) {
			select {
			case <-now.Replaced():
			case <-ctx.Done():
				return nil, fmt.Errorf("while its plugin was being reloaded: %w", context.Cause(ctx))
			}
		} else if now == tried {
			break
		}
		tried = k.Current()
		set = k.Mend(set, func(o *kernel.Owner) bool { return o.Closed() || svc != nil && o == svc.unit.owner })
		s.mu.Lock()
		s.mended = set
		s.mu.Unlock()
	}
	if optional {
		return nil, nil
	}
	return nil, s.r.noPublic(set, t)
}

// use enters o for a link that holds only in this set, and notes that asker now depends on it.
func (s *Scope) use(o *kernel.Owner, asker *cell) (bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended() {
		return false, errEnded()
	}
	ok := s.enter(o)
	if ok {
		asker.dependOn(o)
	}
	return ok, nil
}

// awaited reports whether the plugin that exports t has been stopped in now, to be replaced.
func (s *Scope) awaited(now *kernel.Set, svc *service, t reflect.Type) bool {
	if !now.HasPaused() {
		return false
	}
	name := s.r.exporters(t).last
	if svc != nil {
		name = svc.unit.owner.Name
	}
	return slices.ContainsFunc(now.Owners, func(o *kernel.Owner) bool { return o.Name == name && now.Paused(o) })
}

// mayWait is false if the end of set's pause is itself waiting for this work.
func (s *Scope) mayWait(ctx context.Context, set *kernel.Set) bool {
	if worker := kernel.From(ctx).Worker; set.Paused(worker) || s.begun().Inside(set.Paused) != nil || kernel.InStep(ctx) {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.stream == nil || !slices.ContainsFunc(s.stream.borrowed, set.Paused)
}
