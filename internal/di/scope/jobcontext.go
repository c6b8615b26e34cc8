package scope

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/tenonfx/tenon/internal/kernel"
)

// job is one Run, and its context. A visit is most of what a job costs, so one that is part of no
// other work starts light: it keeps its owner open, and begins its visit only when its context is
// used, it enters another owner, or its own drains and may have to cut it.
type job struct {
	scope  Scope
	outer  context.Context
	owner  *kernel.Owner
	name   *jobName
	framed atomic.Pointer[kernel.Framed] // the real context; nil while the job is light

	prev, next *job // in Registry.light

	// Guarded by the scope's lock.
	set   *kernel.Set // that a light job began in; nil once it is over
	light bool        // it started so
	first bool        // it was over before outer was done
}

// start reports whether the job is inside its owner.
func (j *job) start() bool {
	o, s, frame := j.owner, &j.scope, kernel.From(j.outer)
	if frame == (kernel.Frame{}) && o.Live() && o.Enter() {
		j.light, j.set, s.owners = true, o.Set(), append(s.owners, o)
		s.r.mu.Lock()
		if j.next, s.r.light = s.r.light, j; j.next != nil {
			j.next.prev = j
		}
		s.r.mu.Unlock()
		// A drain that has just begun did not see it in the list.
		return o.Live() || j.context().Frame.Visit.Inside(func(*kernel.Owner) bool { return true }) != nil
	}
	set := frame.Visit.Active().Set()
	if set == nil || !set.Has(o) {
		set = o.Set()
	}
	// An owner that has drained may still open scopes from its beforeClose handlers and OnStop hooks.
	j.begin(j.outer, frame, set, o.Closed() && kernel.InStep(j.outer))
	return s.enter(o)
}

func (j *job) begin(outer context.Context, frame kernel.Frame, set *kernel.Set, step bool) {
	v := new(struct {
		ctx   kernel.Framed
		visit kernel.Visit
	})
	frame.Owner, frame.Visit, frame.Scope = j.owner, &v.visit, &j.scope
	v.ctx.Context = j.owner.K.Begin(outer, &v.visit, set, kernel.VisitInfo{Kind: "job", Name: j.name.name, Step: step})
	if v.ctx.Frame, j.scope.visit = frame, &v.visit; j.light {
		v.visit.Enter(j.owner)
	}
	j.framed.Store(&v.ctx)
}

// weigh begins the visit of a light job that is not over. The caller holds the scope's lock.
func (j *job) weigh() {
	if j.set != nil && j.framed.Load() == nil {
		// The empty frame keeps Begin from asking outer for one, which may run user code.
		j.begin(kernel.With(j.outer, kernel.Frame{}), kernel.Frame{}, j.set, false)
	}
}

func (j *job) end() {
	if !j.light {
		j.scope.visit.End()
		return
	}
	s, first := &j.scope, j.outer.Err() == nil
	s.r.mu.Lock()
	if j.prev != nil {
		j.prev.next = j.next
	} else {
		s.r.light = j.next
	}
	if j.next != nil {
		j.next.prev = j.prev
	}
	j.prev, j.next = nil, nil
	s.r.mu.Unlock()
	s.mu.Lock()
	v := s.visit
	j.set, j.first = nil, first
	s.mu.Unlock()
	if v != nil {
		v.End()
	}
	j.owner.Leave()
}

// context returns the real context, and makes it if there is none.
func (j *job) context() *kernel.Framed {
	if j.framed.Load() == nil {
		j.scope.mu.Lock()
		j.weigh()
		j.scope.mu.Unlock()
	}
	if j.framed.Load() == nil { // it is over, and was light to the end
		outer := j.outer
		if j.first {
			outer = context.WithoutCancel(outer)
		}
		ctx, cancel := context.WithCancel(outer)
		cancel()
		j.framed.CompareAndSwap(nil, &kernel.Framed{Context: ctx, Frame: kernel.Frame{Owner: j.owner, Scope: &j.scope}})
	}
	return j.framed.Load()
}

func (j *job) Deadline() (time.Time, bool) { return j.outer.Deadline() }
func (j *job) Done() <-chan struct{}       { return j.context().Done() }
func (j *job) Err() error                  { return j.context().Err() }
func (j *job) Value(key any) any           { return j.context().Value(key) }

// begun returns the scope's visit, or nil. The caller does not hold the lock.
func (s *Scope) begun() *kernel.Visit {
	if j, ok := s.ctx.(*job); ok {
		return j.context().Frame.Visit
	}
	return s.visit
}
