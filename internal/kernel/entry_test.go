package kernel

import (
	"context"
	"sync"
	"testing"

	"github.com/tenonfx/tenon/hooks/journal"
)

func TestOwnersThatCloseTogetherKeepSeeingEachOthersEntries(t *testing.T) {
	k := newKernel()
	viewer, other := k.NewOwner("viewer"), k.NewOwner("other")
	k.Adopt(k.NewSet([]*Owner{viewer, other}))
	other.Offer("kind", journal.Event{}, &Entry{Name: "x"})
	viewer.life.Store(live)
	other.life.Store(live)
	drain := sync.OnceFunc(func() { k.Drain(t.Context(), []*Owner{other, viewer}) })
	found, err := viewer.Entries(t.Context(), "kind", func(string) bool {
		drain() // in the midst of the search
		return true
	})
	if len(found) != 1 || err != nil {
		t.Errorf("got %d entries and the error %v, want the one", len(found), err)
	}
}

// reloader replaces the owner of an entry as the engine does.
type reloader struct {
	t         *testing.T
	k         *Kernel
	exclusive bool
	entry     *Entry
}

func newReloader(t *testing.T, exclusive bool) *reloader {
	r := &reloader{t: t, k: newKernel(), exclusive: exclusive}
	r.load()
	return r
}

func (r *reloader) load() {
	o := r.k.NewOwner("p")
	set := r.k.NewSet([]*Owner{o})
	r.entry = &Entry{Name: "x"}
	o.Offer("kind", journal.Event{}, r.entry)
	r.k.Adopt(set)
}

func (r *reloader) reload() {
	old := r.entry.Effect
	if r.exclusive {
		r.k.Adopt(r.k.Current().Pause([]*Owner{old.Owner}, nil))
		defer r.load()
	} else {
		r.load()
	}
	r.k.Drain(r.t.Context(), []*Owner{old.Owner})
	old.Forget()
}

func TestALookupWaitsForAnOwnerThatIsStoppedInItsMidst(t *testing.T) {
	r := newReloader(t, true)
	old, calls := r.entry.Effect.Owner, 0
	found, err := r.k.Host.Entries(t.Context(), "kind", func(string) bool {
		switch calls++; calls {
		case 1:
			r.k.Adopt(r.k.Current().Pause([]*Owner{old}, nil))
			r.k.Drain(t.Context(), []*Owner{old})
		case 2:
			r.load()
		}
		return true
	})
	if err != nil || len(found) != 1 || found[0].Effect.Owner == old {
		t.Errorf("got %d entries and the error %v, want the successor's", len(found), err)
	}
}

func TestALookupAlwaysFindsAnEntryThatIsBeingReloaded(t *testing.T) {
	for name, c := range map[string]struct{ exclusive, inVisit bool }{
		"beside": {}, "beside, in a visit": {inVisit: true},
		"exclusive": {exclusive: true}, "exclusive, in a visit": {exclusive: true, inVisit: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newReloader(t, c.exclusive)
			lookup := func(ctx context.Context) ([]*Entry, error) {
				if c.inVisit {
					visit := new(Visit)
					ctx = r.k.Begin(ctx, visit, nil, r.k.Current(), VisitInfo{})
					defer visit.End()
					ctx = With(ctx, Frame{Visit: visit})
				}
				return r.k.Host.Entries(ctx, "kind", func(string) bool { return true })
			}
			reloading, done := context.WithCancel(t.Context())
			var reader sync.WaitGroup
			reader.Go(func() {
				for reloading.Err() == nil {
					if found, err := lookup(t.Context()); len(found) != 1 || err != nil {
						t.Errorf("got %d entries and the error %v, want one", len(found), err)
						return
					}
				}
			})
			for range 5000 {
				r.reload()
			}
			done()
			reader.Wait()
		})
	}
}
