package kernel

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
)

// Visit is work in flight: a request, an emit, a job or a step of a change. It is its own context
// too, which may be kept for ever, so it must not be used a second time.
type Visit struct {
	VisitInfo
	parent *Visit
	outer  context.Context
	set    atomic.Pointer[Set]

	list       *visitList
	prev, next *Visit // guarded by list

	mu     sync.Mutex // guards all below, but the atomic ones may be read without it
	state  atomic.Uint32
	signal atomic.Pointer[signal]
	inside []*Owner // entered, so the visit is cut if one of them must close
	near   []*Owner // entered because the visit may yet come to them
	holds  []*Hold  // likewise
	buf    [4]*Owner
	hold   [1]*Hold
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
	// Depth counts the emits that the visit is nested in, itself included.
	Depth int
	// Step marks the work of a load or unload. It may use owners that have closed.
	Step bool
	// Request is nil, or told when the visit is cut.
	Request interface{ Cut() }
}

// Begin starts a visit in a set. The context is cancelled when the visit is cut or ends.
func (k *Kernel) Begin(ctx context.Context, v *Visit, set *Set, info VisitInfo) context.Context {
	return k.begin(ctx, v, VisitOf(ctx), set, info)
}

func (k *Kernel) begin(ctx context.Context, v, parent *Visit, set *Set, info VisitInfo) context.Context {
	v.VisitInfo, v.outer, v.inside, v.holds = info, ctx, v.buf[:0], v.hold[:0]
	if v.parent = parent; parent != nil {
		v.Depth += v.parent.Depth
		v.Step = v.Step || v.parent.Step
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

// Set returns the set that the visit sees, or nil if it follows the current one.
func (v *Visit) Set() *Set {
	if v == nil {
		return nil
	}
	return v.set.Load()
}

// Move has the visit, and those around it, go on in the mended set, so that a second swap doesn't
// show them a third version. One that doesn't see from stays as it is.
func (v *Visit) Move(from, mended *Set) {
	for ; v != nil && from != nil && from != mended && !v.Step; v = v.parent {
		v.set.CompareAndSwap(from, mended)
	}
}

// Enter puts the visit inside o. It fails if o has closed or the visit has ended.
func (v *Visit) Enter(o *Owner) bool { return v.enter(o, &v.inside) }

// Near keeps o open for the visit, without making its closing a reason to cut the visit.
func (v *Visit) Near(o *Owner) bool { return v.enter(o, &v.near) }

func (v *Visit) enter(o *Owner, list *[]*Owner) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.ended() || !o.Enter() {
		return false
	}
	*list = append(*list, o)
	return true
}

// Leave ends one Enter.
func (v *Visit) Leave(o *Owner) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if i := slices.Index(v.inside, o); i >= 0 {
		v.inside = slices.Delete(v.inside, i, i+1)
		o.Leave()
	}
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

// Unpin lets go of every owner that the visit is not inside, and has it follow the current set.
func (v *Visit) Unpin() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.unpin()
}

func (v *Visit) unpin() {
	v.set.Store(nil)
	for _, h := range v.holds {
		h.Release()
	}
	for _, o := range v.near {
		o.Leave()
	}
	v.holds, v.hold[0], v.near = nil, nil, nil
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
	v.unpin()
	for _, o := range v.inside {
		o.Leave()
	}
	v.inside, v.buf = nil, [4]*Owner{} // a context may be kept for ever, and the owners must not be
	v.mu.Unlock()
}

// Root returns the outermost visit that v is part of.
func (v *Visit) Root() *Visit {
	for v != nil && v.parent != nil {
		v = v.parent
	}
	return v
}

// Inside returns an owner that match accepts and that v, or a visit around it, is inside.
func (v *Visit) Inside(match func(*Owner) bool) *Owner {
	for ; v != nil; v = v.parent {
		if o := v.insideOf(match); o != nil {
			return o
		}
	}
	return nil
}

func (v *Visit) insideOf(match func(*Owner) bool) *Owner {
	v.mu.Lock()
	defer v.mu.Unlock()
	if i := slices.IndexFunc(v.inside, match); i >= 0 {
		return v.inside[i]
	}
	return nil
}
