package hooktest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tenonfx/tenon/hooks/journal"
)

// run is the beginning of an emit or a step, with the outcome of its end.
type run struct {
	journal.Event
	parent *run
	// lane is "" for what the test itself has caused, and else names the listener that it is within.
	lane string
}

func isListener(typ string) bool { return typ == "async" || typ == "projection" || typ == "consumer" }

// take returns what has begun since the last take. It is not ok if some of that is lost.
func (w *Watcher) take() (runs []*run, ok bool) {
	w.t.Helper()
	if w.listeners {
		w.Settle()
	}
	bySeq := map[uint64]*run{}
	for _, e := range w.view.Journal().Recorder().Events(w.seq) {
		w.seq++
		if e.Seq != w.seq {
			w.t.Errorf("more has happened than the journal keeps in memory; call Expect more often")
			w.seq = w.view.Journal().Recorder().Seq()
			return nil, false
		}
		if begun := bySeq[e.Ref]; begun != nil && e.Kind.Timing() {
			begun.Outcome = e.Outcome
		} else if e.Kind == journal.KindEmit || e.Kind == journal.KindStart {
			r := &run{Event: e, parent: bySeq[e.Cause]}
			if isListener(e.Type) {
				r.parent, r.lane = nil, fmt.Sprint(e.Hook, " ", e.Owner, " ", e.Type, " ", e.Name, " ", e.At)
			} else if r.parent != nil {
				r.lane = r.parent.lane
			}
			runs, bySeq[e.Seq] = append(runs, r), r
		}
	}
	if w.listeners {
		slices.SortStableFunc(runs, func(a, b *run) int { return strings.Compare(a.lane, b.lane) })
	}
	return runs, true
}
