package recorder

import (
	"math"
	"slices"
	"sort"

	"github.com/tenonfx/tenon/hooks/journal"
)

// ring keeps the last limit structural events. It grows as they come, so a small app stays small.
type ring struct {
	limit  int
	events []*journal.Event
	oldest int
}

// firstSeq returns the number of the oldest event, or 0 if there is none.
func (r *ring) firstSeq() uint64 {
	if len(r.events) == 0 {
		return 0
	}
	return r.events[r.oldest].Seq
}

func (r *ring) full() bool { return len(r.events) == r.limit }

func (r *ring) push(e *journal.Event) {
	if !r.full() {
		r.events = append(r.events, e)
		return
	}
	r.events[r.oldest] = e
	if r.oldest++; r.oldest == r.limit {
		r.oldest = 0
	}
}

func (r *ring) widen(limit int) {
	if limit > r.limit {
		r.events, r.oldest, r.limit = slices.Concat(r.events[r.oldest:], r.events[:r.oldest]), 0, limit
	}
}

func (r *ring) appendAfter(out []record, seq uint64) []record {
	return r.appendBetween(out, seq, math.MaxUint64)
}

func (r *ring) appendBetween(out []record, seq, through uint64) []record {
	n := len(r.events)
	at := func(i int) *journal.Event { return r.events[(r.oldest+i)%n] }
	for i := sort.Search(n, func(i int) bool { return at(i).Seq > seq }); i < n && at(i).Seq <= through; i++ {
		out = append(out, wholeRecord(at(i)))
	}
	return out
}
