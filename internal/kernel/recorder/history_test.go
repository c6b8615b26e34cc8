package recorder

import (
	"math/rand/v2"
	"testing"

	"github.com/tenonfx/tenon/hooks/journal"
)

func TestStateAtIsTheStateAsItWas(t *testing.T) {
	r, random := New(8), rand.New(rand.NewPCG(1, 2))
	was := map[uint64][]journal.Event{}
	var structural []uint64
	for i := range 200 {
		if i == 103 {
			r.KeepHistory(20)
		}
		kind := []journal.Kind{journal.KindEffect, journal.KindUndo, journal.KindRun}[random.IntN(3)]
		seq := add(r, journal.Event{Kind: kind, Ref: random.Uint64N(uint64(i) + 1)})
		if was[seq] = r.State().Snapshot(); !kind.Timing() {
			structural = append(structural, seq)
		}
	}
	oldest := structural[len(structural)-21] // the last to have left memory
	for seq, want := range was {
		state, ok := r.StateAt(seq)
		if equal(t, ok, seq >= oldest); ok {
			equal(t, state.Snapshot(), want)
		}
	}
}
