package kernel

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/samber/lo"
)

// lookEvery is how often the drain of a pause looks at what it is waiting for. It is the longest
// that a passing request is kept out, and so is well below the second that a probe usually gets.
const lookEvery = 500 * time.Millisecond

// pause is the part of a set that is stopped before its successors are built.
type pause struct {
	owners []*Owner
	has    map[*Owner]bool
	offers []Offer             // what they had when the pause began
	next   atomic.Pointer[Set] // the one that is being loaded
	door   atomic.Pointer[door]
}

// door says which requests may pass through the middleware of the paused owners. It is replaced, never changed.
type door struct {
	open     bool
	slow     map[uint64]bool // the routes that have held up the drain
	replaced chan struct{}
}

// Pause returns the same set, in which new work that needs one of owners waits until next is swapped in.
func (s *Set) Pause(owners []*Owner, next *Set) *Set {
	if len(owners) == 0 {
		return s
	}
	p := &pause{owners: owners, has: lo.SliceToMap(owners, func(o *Owner) (*Owner, bool) { return o, true })}
	p.next.Store(next)
	p.door.Store(&door{replaced: make(chan struct{})})
	paused := newSet(s.Owners)
	paused.pause = p
	return paused
}

// Paused reports whether o is being replaced.
func (s *Set) Paused(o *Owner) bool { return s.pause != nil && s.pause.has[o] }

// HasPaused reports whether any owner is being replaced.
func (s *Set) HasPaused() bool { return s.pause != nil }

// noteOffers runs under the kernel's lock. Once the owners are undone, nothing else tells who needs them.
func (p *pause) noteOffers() {
	for _, o := range p.owners {
		for _, e := range o.effectList() {
			p.offers = append(p.offers, e.spec.Offer)
		}
	}
}

// covers reports whether a need, for which found were found in set, is one for a paused owner.
func (p *pause) covers(set *Set, need Need, found []*Owner) bool {
	if p == nil || !slices.ContainsFunc(p.owners, set.Has) {
		return false
	}
	return lo.Some(found, p.owners) || slices.ContainsFunc(p.offers, func(o Offer) bool { return o.Kind == need.Kind && need.Named(o.Name) })
}

// drained reports whether the owners have closed. They do so together.
func (p *pause) drained() bool { return p.owners[0].Closed() }

// successor returns the set that is being loaded, once the owners are gone. Before that it returns nil.
func (p *pause) successor() *Set {
	if p == nil || !lo.EveryBy(p.owners, (*Owner).Retired) {
		return nil
	}
	return p.next.Load()
}

// Await has a new request that needs paused owners wait for the next set, or until abort closes.
// One that needs only their middleware has mayPass set, and may get a hold on them instead.
func (s *Set) Await(route uint64, mayPass bool, abort <-chan struct{}) (pass *Hold, ok bool) {
	for {
		d := s.pause.door.Load()
		if mayPass && d.open && !d.slow[route] {
			hold, all := NewHold(s.pause.owners)
			if all {
				return hold, true
			}
			hold.Release()
		}
		select {
		case <-d.replaced:
		case <-s.replaced:
			return nil, true
		case <-abort:
			return nil, false
		}
	}
}

// awaitPaused is await for the drain of a pause. While slow work holds that up anyway, the door is
// open. It is shut for good to the routes of that work, and to all once that has ended, so the
// drain ends under any traffic.
func (k *Kernel) awaitPaused(ctx context.Context, p *pause, limit time.Duration, closed func() bool) bool {
	holders := func() []*Visit {
		return slices.DeleteFunc(k.visits.all(), func(v *Visit) bool { return !v.keeps(p.owners) })
	}
	deadline, seen := time.Now().Add(limit), holders()
	for !k.await(ctx, min(lookEvery, time.Until(deadline)), closed) {
		before := seen
		seen = holders()
		if ctx.Err() == nil && time.Now().Before(deadline) {
			slow := lo.Intersect(before, seen)
			// If it was shut and no visit is to blame, an untimed emit is.
			p.setDoor(len(slow) > 0 || !p.door.Load().open, slow)
			continue
		}
		// The requests that were let in get as long as those before them had.
		p.setDoor(false, nil)
		k.await(ctx, limit, func() bool {
			return !slices.ContainsFunc(seen, func(v *Visit) bool { return v.Passing && v.keeps(p.owners) })
		})
		return closed()
	}
	return true
}

func (p *pause) setDoor(open bool, slow []*Visit) {
	old := p.door.Load()
	d := &door{open: open, slow: lo.Assign(old.slow), replaced: make(chan struct{})}
	for _, v := range slow {
		if v.Request != nil {
			d.slow[v.Route.Load()] = true
		}
	}
	p.door.Store(d)
	close(old.replaced)
}
