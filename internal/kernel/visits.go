package kernel

import (
	"sync"
	"unsafe"
)

// visits is all the work in flight, from which a drain learns what to cut. It is split so that
// processors seldom meet at one lock.
type visits [32]visitList

type visitList struct {
	mu    sync.Mutex
	first *Visit
	_     [48]byte // a cache line each
}

func (vs *visits) add(v *Visit) {
	// Each processor allocates from pages of its own, so the page of v stands in for the processor.
	l := &vs[uintptr(unsafe.Pointer(v))>>13%uintptr(len(vs))]
	v.list = l
	l.mu.Lock()
	v.next = l.first
	if v.next != nil {
		v.next.prev = v
	}
	l.first = v
	l.mu.Unlock()
}

func (l *visitList) remove(v *Visit) {
	l.mu.Lock()
	if v.prev != nil {
		v.prev.next = v.next
	} else if l.first == v {
		l.first = v.next
	}
	if v.next != nil {
		v.next.prev = v.prev
	}
	v.prev, v.next = nil, nil
	l.mu.Unlock()
}

func (vs *visits) all() (all []*Visit) {
	for i := range vs {
		l := &vs[i]
		l.mu.Lock()
		for v := l.first; v != nil; v = v.next {
			all = append(all, v)
		}
		l.mu.Unlock()
	}
	return all
}
