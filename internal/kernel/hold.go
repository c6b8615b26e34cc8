package kernel

import "sync/atomic"

// Hold keeps a group of owners from closing. Requests and emits share one, so each pays for one
// counter and not one for each owner. A drain waits for it, but cannot name or cancel who has it.
type Hold struct {
	owners  []*Owner
	untimed bool
	refs    atomic.Int64
}

// NewHold holds those of owners that are still open, and reports whether all were.
// The caller has the first reference.
func NewHold(owners []*Owner) (h *Hold, all bool) { return newHold(owners, false) }

func newHold(owners []*Owner, untimed bool) (h *Hold, all bool) {
	h = &Hold{untimed: untimed}
	h.refs.Store(1)
	for _, o := range owners {
		if !o.enter() {
			continue
		}
		h.owners = append(h.owners, o)
		if untimed {
			o.untimed.Add(1)
		}
	}
	return h, len(h.owners) == len(owners)
}

// Acquire adds a reference and returns how many there are now, or 0 if the last one had gone.
func (h *Hold) Acquire() int64 {
	for {
		n := h.refs.Load()
		if n == 0 {
			return 0
		}
		if h.refs.CompareAndSwap(n, n+1) {
			return n + 1
		}
	}
}

// Release drops a reference.
func (h *Hold) Release() {
	if h.refs.Add(-1) == 0 {
		h.free()
	}
}

func (h *Hold) free() {
	for _, o := range h.owners {
		if h.untimed {
			o.untimed.Add(-1)
		}
		o.leave()
	}
}
