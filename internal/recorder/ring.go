package recorder

import (
	"math"
	"sort"
)

// ring keeps the last limit events. It grows as they come, so a small app stays small.
type ring struct {
	limit   int
	events  []record
	oldest  int
	evicted uint64
}

// firstSeq returns the number of the oldest event, or 0 if there is none.
func (r *ring) firstSeq() uint64 {
	if len(r.events) == 0 {
		return 0
	}
	return r.events[r.oldest].seq
}

func (r *ring) full() bool { return len(r.events) == r.limit }

// next returns the place of a new event, which the caller must fill.
func (r *ring) next() *record {
	if !r.full() {
		r.events = append(r.events, record{})
		return &r.events[len(r.events)-1]
	}
	c := &r.events[r.oldest]
	r.evicted++
	if r.oldest++; r.oldest == r.limit {
		r.oldest = 0
	}
	return c
}

func (r *ring) appendAfter(out []record, seq uint64) []record {
	return r.appendBetween(out, seq, math.MaxUint64)
}

func (r *ring) appendBetween(out []record, seq, through uint64) []record {
	n := len(r.events)
	at := func(i int) *record { return &r.events[(r.oldest+i)%n] }
	for i := sort.Search(n, func(i int) bool { return at(i).seq > seq }); i < n && at(i).seq <= through; i++ {
		out = append(out, *at(i))
	}
	return out
}
