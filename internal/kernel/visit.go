package kernel

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
)

// Visit is work in flight: a request, an emit, a job or a step of a change.
type Visit struct {
	VisitInfo
	k      *Kernel
	parent *Visit
	cancel context.CancelCauseFunc
	set    atomic.Pointer[Set]

	prev, next *Visit // guarded by the kernel's list of visits

	mu     sync.Mutex // guards all below
	ended  bool
	inside []*Owner // entered, so the visit is cut if one of them must close
	near   []*Owner // entered because the visit may yet come to them
	holds  []*Hold  // likewise
	buf    [4]*Owner
}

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
	v.VisitInfo, v.k, v.parent, v.inside = info, k, From(ctx).Visit.Active(), v.buf[:0]
	if v.parent != nil {
		v.Depth += v.parent.Depth
		v.Step = v.Step || v.parent.Step
	}
	v.set.Store(set)
	ctx, v.cancel = context.WithCancelCause(ctx)
	k.visits.add(v)
	return ctx
}

// Active returns v, or nil if it is nil or has ended.
func (v *Visit) Active() *Visit {
	if v == nil {
		return nil
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.ended {
		return nil
	}
	return v
}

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
	if v.ended || !o.Enter() {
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
	if v.ended || v.set.Load() == nil || slices.Contains(v.holds, h) {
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
	v.holds, v.near = nil, nil
}

// Cancel cancels the visit's context.
func (v *Visit) Cancel(cause error) { v.cancel(cause) }

// End leaves every owner and cancels the visit's context.
func (v *Visit) End() {
	v.cancel(nil)
	v.k.visits.remove(v)
	v.mu.Lock()
	defer v.mu.Unlock()
	v.ended = true
	v.unpin()
	for _, o := range v.inside {
		o.Leave()
	}
	v.inside, v.buf = nil, [4]*Owner{} // a context may be kept for ever, and the owners must not be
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

// visits is the list of all visits, from which a drain learns what to cut.
type visits struct {
	mu    sync.Mutex
	first *Visit
}

func (l *visits) add(v *Visit) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if v.next = l.first; v.next != nil {
		v.next.prev = v
	}
	l.first = v
}

func (l *visits) remove(v *Visit) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if v.prev != nil {
		v.prev.next = v.next
	} else if l.first == v {
		l.first = v.next
	}
	if v.next != nil {
		v.next.prev = v.prev
	}
	v.prev, v.next = nil, nil
}

// Visits returns the work in flight, oldest first.
func (k *Kernel) Visits() []*Visit {
	k.visits.mu.Lock()
	defer k.visits.mu.Unlock()
	var all []*Visit
	for v := k.visits.first; v != nil; v = v.next {
		all = append(all, v)
	}
	slices.Reverse(all)
	return all
}
