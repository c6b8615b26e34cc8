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

	list       *visitList
	prev, next *Visit // guarded by list

	mu      sync.Mutex // guards all below, but the atomic ones may be read without it
	state   atomic.Uint32
	signal  atomic.Pointer[signal]
	awaited chan struct{} // see Draining; nil until that is asked for
	stays   []stay
	holds   []*Hold
	stayBuf [2]stay
	holdBuf [1]*Hold
}

// The bits of a visit's state.
const (
	ended uint32 = 1 << iota
	first        // and the outer context was not done by then
)

// VisitInfo is what the starter of a visit says about it.
type VisitInfo struct {
	// Kind and Name make the visit's line in a report: `request "GET /x"`.
	Kind, Name string
	// Request is nil, or told when the visit is cut.
	Request interface{ Cut() }
	// Depth counts the emits that the visit is nested in, itself included.
	Depth int32
	// Step marks the work of a load or unload. It may use owners that have closed.
	Step bool
	// Passing marks a request that was let through the middleware of a pause.
	Passing bool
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
// visit is cut or ends.
func (k *Kernel) Begin(ctx context.Context, v, parent *Visit, set *Set, info VisitInfo) context.Context {
	v.VisitInfo, v.parent, v.outer, v.stays, v.holds = info, parent, ctx, v.stayBuf[:0], v.holdBuf[:0]
	if parent != nil {
		v.Depth += parent.Depth
		v.Step = v.Step || parent.Step
	}
	v.set.Store(set)
	k.visits.add(v)
	return (*visitContext)(v)
}

// Active returns v, or nil if it is nil or has ended.
func (v *Visit) Active() *Visit {
	if v == nil || v.ended() {
		return nil
	}
	return v
}

func (v *Visit) ended() bool { return v.state.Load()&ended != 0 }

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
	defer v.mu.Unlock()
	if v.awaited != nil && why == Inside && o.life.Load() == draining {
		v.tell()
	}
	for i := range v.stays {
		if v.stays[i].owner == o {
			v.stays[i].why |= why
			return true
		}
	}
	if v.ended() || !o.enter() {
		return false
	}
	v.stays = append(v.stays, stay{o, why})
	return true
}

// Leave takes back one reason to keep o open.
func (v *Visit) Leave(o *Owner, why Reason) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.leave(o, why)
}

// leave takes the reasons from o, or from all owners if that is nil.
func (v *Visit) leave(o *Owner, why Reason) {
	kept := v.stays[:0]
	for _, s := range v.stays {
		if o == nil || s.owner == o {
			s.why &^= why
		}
		if s.why == 0 {
			s.owner.leave()
		} else {
			kept = append(kept, s)
		}
	}
	v.stays = kept
}

// Keep takes over a reference to h, until Drop, Unpin or End.
func (v *Visit) Keep(h *Hold) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.ended() || v.set.Load() == nil || slices.Contains(v.holds, h) {
		h.Release()
		return
	}
	v.holds = append(v.holds, h)
}

// Drop releases h, if the visit keeps it.
func (v *Visit) Drop(h *Hold) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if i := slices.Index(v.holds, h); i >= 0 {
		v.holds = slices.Delete(v.holds, i, i+1)
		h.Release()
	}
}

// Unpin has the visit follow the current set, and lets go of the owners that it is not using.
func (v *Visit) Unpin() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.unpin(Near)
}

func (v *Visit) unpin(why Reason) {
	v.set.Store(nil)
	for _, h := range v.holds {
		h.Release()
	}
	v.holds, v.holdBuf[0] = nil, nil
	v.leave(nil, why)
}

// End leaves every owner and cancels the visit's context.
func (v *Visit) End() {
	state := ended
	if v.outer.Err() == nil {
		state |= first
	}
	v.list.remove(v)
	v.mu.Lock()
	if s := v.signal.Load(); s != nil {
		// Whoever listens is told before the owners may close. No other signal can be set now.
		v.mu.Unlock()
		s.cancel(nil)
		v.mu.Lock()
	}
	if !v.ended() {
		v.state.Store(state)
	}
	v.unpin(Inside | Near | Borrowed)
	v.stays, v.stayBuf = nil, [2]stay{} // a context may be kept for ever, and the owners must not be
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
	for _, s := range v.stays {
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
	kept := slices.ContainsFunc(v.stays, func(s stay) bool { return slices.Contains(owners, s.owner) }) ||
		slices.ContainsFunc(v.holds, func(h *Hold) bool { return lo.Some(h.owners, owners) })
	v.mu.Unlock()
	return kept || v.parent.keeps(owners)
}
