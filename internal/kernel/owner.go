package kernel

import (
	"container/list"
	"fmt"
	"sync/atomic"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/order"
)

// The life of an owner. It only moves forward.
const (
	staged   int32 = iota // being loaded; in no committed set
	live                  // served
	draining              // swapped out; work that is under way may still enter
	closed                // no work may enter; its beforeClose handlers run
	undoing               // nothing more may be registered
	retired
)

// Owner is one instance of a plugin, or main, or the host.
type Owner struct {
	K    *Kernel
	Name string
	ID   uint64

	Parent   Parent       // nil but for the plugin that a subprocess runs
	Services atomic.Value // its unit of services, which a package above this one defines

	running, draining chan struct{}
	life              atomic.Int32
	stage             atomic.Int32
	refs              atomic.Int64 // the visits and holds that keep it open
	untimed           atomic.Int32 // those of the holds that are for untimed emits
	// set is the one that it is loading into or was swapped out of; nil while it is served.
	set atomic.Pointer[Set]

	// Guarded by the kernel's lock for closing.
	assistants int64 // those of refs that came through Assist
	unassisted bool  // no more may come

	// Guarded by the kernel's lock.
	effects list.List
	failed  []*Effect // registrations that failed while it was loading
}

// NewOwner returns an owner that is in no set yet.
func (k *Kernel) NewOwner(name string) *Owner {
	return &Owner{K: k, Name: name, ID: k.instances.Add(1), running: make(chan struct{}), draining: make(chan struct{})}
}

// Describe names an owner as errors do.
func Describe(name string) string {
	switch name {
	case MainName:
		return name
	case HostName:
		return "the host"
	}
	return fmt.Sprintf("plugin %q", name)
}

func (o *Owner) String() string { return Describe(o.Name) }

// Stage returns how far the owner has come.
func (o *Owner) Stage() order.Stage { return order.Stage(o.stage.Load()) }

// Reach moves the owner to a stage.
func (o *Owner) Reach(s order.Stage) {
	was := order.Stage(o.stage.Swap(int32(s)))
	if s == order.Running && was < s {
		close(o.running)
	}
}

// Running is closed once the owner has passed all its phases and is being served.
func (o *Owner) Running() <-chan struct{} { return o.running }

// Draining is closed once the owner has begun to leave.
func (o *Owner) Draining() <-chan struct{} { return o.draining }

// Staged reports whether the owner is being loaded, and is in no committed set yet.
func (o *Owner) Staged() bool { return o.life.Load() == staged }

// Live reports whether the owner is being served.
func (o *Owner) Live() bool { return o.life.Load() == live }

// Leaving reports whether the owner has begun to drain, or is further on.
func (o *Owner) Leaving() bool { return o.life.Load() >= draining }

// Closed reports whether the owner has drained.
func (o *Owner) Closed() bool { return o.life.Load() >= closed }

// Retired reports whether all of the owner's effects are undone.
func (o *Owner) Retired() bool { return o.life.Load() == retired }

// Set returns the set in which the owner's own code works: the one that it is being loaded into,
// the one that it closes with, or else the current one.
func (o *Owner) Set() *Set {
	if life := o.life.Load(); life == staged || life >= closed {
		if s := o.set.Load(); s != nil {
			return s
		}
	}
	return o.K.Current()
}

// Record adds an event about the owner to the journal.
func (o *Owner) Record(e *journal.Event) {
	e.Owner, e.Instance = o.Name, o.ID
	o.K.Journal.Record(e)
}

// enter keeps the owner from closing until leave. It fails if the owner has closed.
func (o *Owner) enter() bool {
	o.refs.Add(1)
	if o.life.Load() < draining {
		return true
	}
	o.K.closing.Lock()
	open := o.life.Load() == draining
	o.K.closing.Unlock()
	if !open {
		o.refs.Add(-1)
	}
	return open
}

func (o *Owner) leave() {
	o.refs.Add(-1)
	if o.life.Load() == draining {
		select {
		case o.K.idle <- struct{}{}:
		default:
		}
	}
}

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
