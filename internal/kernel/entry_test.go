package kernel

import (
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
	found, err := viewer.Entries(t.Context(), "kind", func(string) bool {
		k.Drain(t.Context(), []*Owner{other, viewer}) // in the midst of the search
		return true
	})
	if len(found) != 1 || err != nil {
		t.Errorf("got %d entries and the error %v, want the one", len(found), err)
	}
}
