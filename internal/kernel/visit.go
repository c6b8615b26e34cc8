package kernel

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// Visit is work in flight: a request, an emit, a job or a step of a change. It is its own context
// too, which may be kept for ever, so it must not be used a second time.
type Visit struct {
	VisitInfo
	// Route identifies the route of a request, and is 0 while it has none.
	Route atomic.Uint64

	parent *Visit
	outer  context.Context
	set    atomic.Pointer[Set]
	named  atomic.Pointer[recorder.Origin] // of a visit that is within no other

	mu     sync.Mutex // guards all below, but the atomic ones may be read without it
	state  atomic.Uint32
	signal atomic.Pointer[signal]
	flight *flight // nil once it has ended
}

// The bits of a visit's state.
const (
	ended  uint32 = 1 << iota
	first         // and the outer context was not done by then
	doomed        // a drain has reported it, and is about to cancel it
)

// VisitInfo is what the starter of a visit says about it.
type VisitInfo struct {
	// Kind, Verb and Name make the visit's line in a report: `request "GET /x"`. Verb may be empty.
	Kind, Verb, Name string
	// Request is nil, or told when the visit is cut.
	Request interface{ Cut() }
	// Depth counts the emits that the visit is nested in, itself included.
	Depth int32
	// Step marks the work of a load or unload. It may use owners that have closed.
	Step bool
	// Passing marks a request that was let through the middleware of a pause.
	Passing bool
}

// Title returns the verb and the name.
func (i *VisitInfo) Title() string {
	if i.Verb == "" {
		return i.Name
	}
	return i.Verb + " " + i.Name
}

// stay is an owner that a visit keeps open, with all its reasons.
type stay struct {
	owner *Owner
	why   Reason
}

// Reason says why a visit keeps an owner open, and so what ends that.
type Reason uint8

const (
	// Inside is for an owner whose code or services it uses. If that must close, the visit is cut.
	Inside Reason = 1 << iota
	// Near is for one that it may yet come to, or has looked something up in. Unpin ends that.
	Near
	// Borrowed is for one whose services its scope gives back when that owner drains.
	Borrowed
)

// Begin starts a visit in a set, within parent, which may be nil. The context is cancelled when the
// visit is cut or ends. It keeps the holds that are not nil, with the caller's references.
func (k *Kernel) Begin(ctx context.Context, v, parent *Visit, set *Set, info VisitInfo, holds ...*Hold) context.Context {
	v.VisitInfo, v.parent, v.outer = info, parent, ctx
	if parent != nil {
		v.Depth += parent.Depth
		v.Step = v.Step || parent.Step
	}
	v.set.Store(set)
	k.visits.add(v, holds)
	return v.Context()
}

// Context returns what Begin did.
func (v *Visit) Context() context.Context { return (*visitContext)(v) }

// Active returns v, or nil if it is nil or has ended.
func (v *Visit) Active() *Visit {
	if v == nil || v.ended() {
		return nil
	}
	return v
}

func (v *Visit) ended() bool { return v.state.Load()&ended != 0 }

// Doomed reports whether a drain has cut v, though its context may not show that yet.
func (v *Visit) Doomed() bool { return v.state.Load()&doomed != 0 }

// Set returns the set that the visit is pinned to, or nil if it follows the current one.
func (v *Visit) Set() *Set {
	if v == nil {
		return nil
	}
	return v.set.Load()
}

// move pins the visit, and those around it that see from, to another set. Otherwise a second swap
// could show them a third version.
func (v *Visit) move(from, to *Set) {
	for ; v != nil && from != nil && from != to && !v.Step; v = v.parent {
		v.set.CompareAndSwap(from, to)
	}
}

// Enter keeps o open. It fails if the visit has ended, or if o closed before the visit came to it.
func (v *Visit) Enter(o *Owner, why Reason) bool {
	v.mu.Lock()
	entered := v.flight.enter(o, why)
	v.mu.Unlock()
	return entered
}

// EnterAll is Enter for those owners that are open, and then Drop, in one turn of the lock.
// It reports whether all of inside were.
func (v *Visit) EnterAll(inside, near []*Owner, drop *Hold) bool {
	v.mu.Lock()
	f, all := v.flight, true
	for _, o := range inside {
		all = f.enter(o, Inside) && all
	}
	for _, o := range near {
		f.enter(o, Near)
	}
	if f != nil {
		if i := slices.Index(f.holds, drop); i >= 0 {
			f.holds = slices.Delete(f.holds, i, i+1)
			drop.Release()
		}
	}
	v.mu.Unlock()
	return all
}

func (f *flight) enter(o *Owner, why Reason) bool {
	if f == nil {
		return false
	}
	if f.awaited != nil && why == Inside && o.life.Load() == draining {
		f.tell()
	}
	for i := range f.stays {
		if f.stays[i].owner == o {
			f.stays[i].why |= why
			return true
		}
	}
	if !o.enter() {
		return false
	}
	f.stays = append(f.stays, stay{o, why})
	return true
}

// Leave takes back one reason to keep o open.
func (v *Visit) Leave(o *Owner, why Reason) {
	v.mu.Lock()
	if v.flight != nil {
		v.flight.leave(o, why)
	}
	v.mu.Unlock()
}

// leave takes the reasons from o, or from all owners if that is nil.
func (f *flight) leave(o *Owner, why Reason) {
	kept := 0
	for i, s := range f.stays {
		if o == nil || s.owner == o {
			s.why &^= why
		}
		f.stays[i].owner = nil
		if s.why == 0 {
			s.owner.leave()
		} else {
			f.stays[kept] = s
			kept++
		}
	}
	f.stays = f.stays[:kept]
}

// Keep adds a reference to h, of which the caller has one, until Drop, Unpin or End.
func (v *Visit) Keep(h *Hold) {
	v.mu.Lock()
	if f := v.flight; f != nil && v.set.Load() != nil && !slices.Contains(f.holds, h) {
		h.refs.Add(1)
		f.holds = append(f.holds, h)
	}
	v.mu.Unlock()
}

// Drop releases h, if the visit keeps it.
func (v *Visit) Drop(h *Hold) { v.EnterAll(nil, nil, h) }

// Unpin has the visit follow the current set, and lets go of the owners that it is not using.
func (v *Visit) Unpin() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.unpin(Near)
}

func (v *Visit) unpin(why Reason) {
	v.set.Store(nil)
	if f := v.flight; f != nil {
		for i, h := range f.holds {
			h.Release()
			f.holds[i] = nil
		}
		f.holds = f.holds[:0]
		f.leave(nil, why)
	}
}

// End leaves every owner and cancels the visit's context.
func (v *Visit) End() {
	state := ended
	if v.outer.Err() == nil {
		state |= first
	}
	v.mu.Lock()
	if s := v.signal.Load(); s != nil {
		// Whoever listens is told before the owners may close. No other signal can be set now.
		v.mu.Unlock()
		s.cancel(nil)
		v.mu.Lock()
	}
	if f := v.flight; f != nil {
		v.state.Store(state)
		v.unpin(Inside | Near | Borrowed)
		v.flight = nil
		f.land()
	}
	v.mu.Unlock()
}

// Root returns the outermost visit that v is part of.
func (v *Visit) Root() *Visit {
	for v != nil && v.parent != nil {
		v = v.parent
	}
	return v
}

// Owners returns those that v itself keeps open for a reason, outermost first.
func (v *Visit) Owners(why Reason) (owners []*Owner) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.flight == nil {
		return nil
	}
	for _, s := range v.flight.stays {
		if s.why&why != 0 {
			owners = append(owners, s.owner)
		}
	}
	return owners
}

// InsideOf returns one of owners that v, or a visit around it, is inside, or nil.
func (v *Visit) InsideOf(owners []*Owner) *Owner {
	for ; v != nil; v = v.parent {
		if inside := lo.Intersect(owners, v.Owners(Inside)); len(inside) > 0 {
			return inside[0]
		}
	}
	return nil
}

// keeps reports whether v, or a visit around it, keeps one of owners open in any way.
func (v *Visit) keeps(owners []*Owner) bool {
	if v == nil {
		return false
	}
	v.mu.Lock()
	f := v.flight
	kept := f != nil && (slices.ContainsFunc(f.stays, func(s stay) bool { return slices.Contains(owners, s.owner) }) ||
		slices.ContainsFunc(f.holds, func(h *Hold) bool { return lo.Some(h.owners, owners) }))
	v.mu.Unlock()
	return kept || v.parent.keeps(owners)
}
