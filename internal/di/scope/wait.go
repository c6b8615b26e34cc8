package scope

import (
	"context"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/source"
)

// waits is the goroutines that sleep until a constructor of the scope returns.
type waits struct {
	over    chan struct{}
	waiters []*waiter
}

type waiter struct {
	target *cell
	asker  *cell // known only if the waiter has its constructor's context
	holds  int   // request services under construction on its stack
}

// sleeping returns the waits that the next wake ends. The caller holds the lock.
func (s *Scope) sleeping() *waits {
	if s.waits == nil {
		s.waits = &waits{over: make(chan struct{})}
	}
	return s.waits
}

func (s *Scope) wake() {
	if s.waits != nil {
		close(s.waits.over)
		s.waits = nil
	}
}

// await returns when c is done, or never could be. It lets go of the lock while it sleeps.
func (s *Scope) await(ctx context.Context, c, asker *cell) error {
	if c.done {
		return nil
	}
	me := &waiter{target: c, asker: asker, holds: sharedOnStack()}
	for !c.done {
		w := s.sleeping()
		if w.leadsBack(me, c, map[*cell]bool{}) || me.holds > 0 && me.holds+w.held() >= int(s.shared) {
			path := asker.path(c.svc)
			if len(path) == 1 {
				path = path.to(c.svc)
			}
			return path.cycle()
		}
		w.waiters = append(w.waiters, me)
		s.mu.Unlock()
		var err error
		select {
		case <-w.over:
		case <-ctx.Done():
			err = context.Cause(ctx)
		}
		s.mu.Lock()
		if s.ended() {
			return errEnded()
		}
		if err != nil && !c.done {
			w.waiters = slices.DeleteFunc(w.waiters, func(other *waiter) bool { return other == me })
			return err
		}
	}
	return nil
}

// leadsBack reports whether c's constructor is waiting, through any others, for me.
func (w *waits) leadsBack(me *waiter, c *cell, seen map[*cell]bool) bool {
	if me.asker.within(c.svc) == c {
		return true
	}
	seen[c] = true
	return slices.ContainsFunc(w.waiters, func(other *waiter) bool {
		return other.asker.within(c.svc) == c && !seen[other.target] && w.leadsBack(me, other.target, seen)
	})
}

// held counts the constructors that are asleep. A constructor may ask with the request's context
// rather than its own, and then only this shows a deadlock: all that have begun are asleep.
func (w *waits) held() (n int) {
	for _, other := range w.waiters {
		n += other.holds
	}
	return n
}

// sharedOnStack counts the request services that this goroutine is building in its innermost scope.
func sharedOnStack() int {
	const build, transient, job = 0, 1, 2
	inScope := lo.TakeWhile(source.Stack((*Scope).build, (*Scope).buildTransient, (*Scopes).Run), func(i int) bool { return i != job })
	return lo.Count(inScope, build) - lo.Count(inScope, transient)
}
