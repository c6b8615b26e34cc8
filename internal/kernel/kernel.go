// Package kernel is the one mechanism under every registration: owners, their effects, and the
// sets of owners that are served together.
//
// An [Owner] is one instance of a plugin, or main. A [Set] is an immutable list of owners, and a
// change to the host is the swap of one set for another. Work that is in flight is a [Visit]: it
// keeps the set that it began with, and the owners that it is inside don't close until it leaves.
// [Owner.See] decides which set a piece of work sees, and whether it waits for the next.
package kernel

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// The names of the two owners that are not plugins.
const (
	HostName = "tenon"
	MainName = "main"
)

// Timeouts bound user code. They are the "host" section of config.
type Timeouts struct {
	LoadTimeout  time.Duration // for one load or reload
	DrainTimeout time.Duration // for work inside a plugin to finish
	UndoTimeout  time.Duration // for each step of an unload
	SlowAfter    time.Duration // until a running step is named in the log
}

// Validate implements the check of a config section.
func (t Timeouts) Validate() error {
	if min(t.LoadTimeout, t.DrainTimeout, t.UndoTimeout, t.SlowAfter) <= 0 {
		return errors.New("loadTimeout, drainTimeout, undoTimeout and slowAfter must be above zero")
	}
	return nil
}

// A Part is a subsystem that derives something from the effects of a set.
// Its methods run under the kernel's lock.
type Part interface {
	// Prepare checks next, and returns what makes it current. It must change nothing itself.
	Prepare(next *Set) (publish func(), err error)
	// Release drops what is cached and holds an owner that is draining.
	Release()
}

// Kernel holds the current set.
type Kernel struct {
	Journal *recorder.Recorder
	Log     *slog.Logger
	Host    *Owner
	Main    *Owner
	Hosted  bool // the process is a subprocess of another host

	// Mutex guards every owner's effects and all that the parts derive from them.
	// No user code runs under it.
	sync.Mutex
	parts   []Part
	effects uint64

	timeouts  atomic.Pointer[Timeouts]
	deadline  atomic.Pointer[time.Time]
	current   atomic.Pointer[Set]
	stopping  atomic.Bool
	tracers   atomic.Pointer[[]Tracer] // copied on write; nil if there is none
	instances atomic.Uint64
	entries   sync.Map // by kind, a []*Entry that is copied on write
	visits    visits
	findings  findings
	closing   sync.Mutex    // orders entering against the closing of drained owners
	closes    atomic.Uint64 // counts the starts and the ends of those closings
	idle      chan struct{} // nudges the one drain that can be running
}

// New returns a kernel that serves the host and main alone.
func New(rec *recorder.Recorder, t Timeouts) *Kernel {
	k := &Kernel{Journal: rec, Log: slog.Default(), idle: make(chan struct{}, 1)}
	k.SetTimeouts(t)
	k.findings.logged, k.findings.kept = map[string]bool{}, map[keptFinding]*Effect{}
	k.Host, k.Main = k.NewOwner(HostName), k.NewOwner(MainName)
	k.Host.life.Store(live)
	k.current.Store(k.NewSet(nil))
	return k
}

// Join adds a part. All must join before the first commit.
func (k *Kernel) Join(p Part) { k.parts = append(k.parts, p) }

// Timeouts returns the limits in force.
func (k *Kernel) Timeouts() *Timeouts { return k.timeouts.Load() }

// SetTimeouts replaces them.
func (k *Kernel) SetTimeouts(t Timeouts) { k.timeouts.Store(&t) }

// StopBy tells the kernel when the process will stop waiting for it.
func (k *Kernel) StopBy(deadline time.Time) { k.deadline.Store(&deadline) }

// UndoLimit returns how long one step of an unload may take. Near the deadline a step gets half
// of what is left, so that one which hangs leaves time for the rest.
func (k *Kernel) UndoLimit() time.Duration {
	limit := k.Timeouts().UndoTimeout
	if deadline := k.deadline.Load(); deadline != nil {
		return min(limit, max(time.Until(*deadline)/2, 50*time.Millisecond))
	}
	return limit
}

// Current returns the set that new work sees.
func (k *Kernel) Current() *Set { return k.current.Load() }

// Adopt makes the boot's set current without asking the parts: nothing is registered or served yet.
func (k *Kernel) Adopt(next *Set) {
	k.Lock()
	defer k.Unlock()
	k.swap(next, nil)
}

// Check reports whether the parts would accept next as it is now.
func (k *Kernel) Check(next *Set) error {
	k.Lock()
	defer k.Unlock()
	_, err := k.prepare(next)
	return err
}

// Commit makes next current, all at once, unless a part refuses it.
func (k *Kernel) Commit(next *Set) error {
	k.Lock()
	defer k.Unlock()
	publish, err := k.prepare(next)
	if err == nil {
		k.swap(next, publish)
	}
	return err
}

func (k *Kernel) prepare(next *Set) (publish []func(), err error) {
	for _, p := range k.parts {
		fn, err := p.Prepare(next)
		if err != nil {
			return nil, err
		}
		publish = append(publish, fn)
	}
	return publish, nil
}

func (k *Kernel) swap(next *Set, publish []func()) {
	prev := k.Current()
	if next.HasPaused() {
		next.pause.noteOffers()
	}
	for _, o := range prev.Owners {
		if !next.Has(o) && o.life.Load() == live || next.Paused(o) {
			o.set.Store(prev)
		}
	}
	// This comes first, so that a new owner is never live and missing from the current set.
	k.current.Store(next)
	ids := make([]uint64, len(next.Owners))
	for i, o := range next.Owners {
		ids[i] = o.ID
		if o.life.CompareAndSwap(staged, live) {
			o.set.Store(nil)
		}
	}
	k.Journal.Record(&journal.Event{Kind: journal.KindCommit, Owner: HostName, Instances: ids})
	for _, fn := range publish {
		fn()
	}
	close(prev.replaced)
}
