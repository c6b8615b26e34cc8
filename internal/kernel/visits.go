package kernel

import (
	"sync"
	"unsafe"
)

// visits is all the work in flight, from which a drain learns what to cut. It is split so that
// processors seldom meet at one lock.
type visits [32]visitList

type visitList struct {
	mu          sync.Mutex
	first, free *flight
	spare       int      // how many are free
	_           [32]byte // a cache line each
}

// maxSpare keeps a burst of work from leaving its memory behind.
const maxSpare = 64

// flight is what a visit has only until it ends. A context that is kept doesn't lead here, so it is reused.
type flight struct {
	list       *visitList
	visit      *Visit  // guarded by list
	prev, next *flight // guarded by list

	// Guarded by the visit's lock.
	awaited chan struct{} // see Draining; nil until that is asked for
	stays   []stay
	holds   []*Hold
}

// add gives v its flight, which has the holds.
func (vs *visits) add(v *Visit, holds []*Hold) {
	// Each processor allocates from pages of its own, so the page of v stands in for the processor.
	l := &vs[uintptr(unsafe.Pointer(v))>>13%uintptr(len(vs))]
	l.mu.Lock()
	f := l.free
	if f != nil {
		l.free, l.spare = f.next, l.spare-1
	} else {
		f = &flight{list: l}
	}
	for _, h := range holds {
		if h != nil {
			f.holds = append(f.holds, h)
		}
	}
	v.flight, f.visit, f.next = f, v, l.first
	if f.next != nil {
		f.next.prev = f
	}
	l.first = f
	l.mu.Unlock()
}

// land takes a flight that keeps nothing open out of its list.
func (f *flight) land() {
	l := f.list
	l.mu.Lock()
	if f.prev != nil {
		f.prev.next = f.next
	} else {
		l.first = f.next
	}
	if f.next != nil {
		f.next.prev = f.prev
	}
	f.visit, f.prev, f.awaited = nil, nil, nil
	if l.spare < maxSpare {
		f.next, l.free, l.spare = l.free, f, l.spare+1
	}
	l.mu.Unlock()
}

func (vs *visits) all() (all []*Visit) {
	for i := range vs {
		l := &vs[i]
		l.mu.Lock()
		for f := l.first; f != nil; f = f.next {
			all = append(all, f.visit)
		}
		l.mu.Unlock()
	}
	return all
}
