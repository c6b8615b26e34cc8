package recorder

import (
	"sort"

	"github.com/tenonfx/tenon/hooks/journal"
)

// ring keeps the last limit events. It grows as they come, so a small app stays small.
type ring struct {
	limit  int
	events []journal.Event
	oldest int
}

func (r *ring) push(e *journal.Event) {
	if len(r.events) < r.limit {
		r.events = append(r.events, *e)
		return
	}
	r.events[r.oldest] = *e
	if r.oldest++; r.oldest == r.limit {
		r.oldest = 0
	}
}

func (r *ring) appendAfter(out []journal.Event, seq uint64) []journal.Event {
	n := len(r.events)
	at := func(i int) *journal.Event { return &r.events[(r.oldest+i)%n] }
	for i := sort.Search(n, func(i int) bool { return at(i).Seq > seq }); i < n; i++ {
		out = append(out, *at(i))
	}
	return out
}
