package recorder

import (
	"sync"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

const pageSize = 512

// mark is a timing event in a page. It has no pointer, so writing one costs the garbage collector
// nothing, and neither does keeping thousands.
type mark struct {
	seq, ref, cause, tree uint64
	at, took              time.Duration
	subject               int // in the page's subjects
}

// subject is the step of some marks, or the whole event of one.
type subject struct {
	step   *Step
	origin *Origin
	whole  *journal.Event
}

// page is timing events in a row. They are written once: memory and the queues share the page,
// and it is used again when all have let go.
type page struct {
	marks    *[pageSize]mark
	n        int
	subjects []subject
	users    int
}

// place returns where step is among the subjects, and adds it if it is not.
func (p *page) place(step *Step, origin *Origin) int {
	if i := step.place; i >= len(p.subjects) || p.subjects[i].step != step || p.subjects[i].origin != origin {
		step.place, p.subjects = len(p.subjects), append(p.subjects, subject{step: step, origin: origin})
	}
	return step.place
}

func (m *mark) record(subjects []subject) record {
	s := &subjects[m.subject]
	return record{whole: s.whole, step: s.step, origin: s.origin, tree: m.tree, seq: m.seq, ref: m.ref, cause: m.cause, at: m.at, took: m.took}
}

// pages keeps the last limit timing events.
type pages struct {
	limit int
	gone  uint64  // events in the pages that are no longer kept
	last  *page   // being written; nil before the first event
	kept  []*page // oldest first
	free  sync.Pool
}

// full reports whether the next event needs a turn first.
func (ps *pages) full() bool { return ps.last == nil || ps.last.n == pageSize }

func (ps *pages) turn() {
	var p *page
	if (len(ps.kept)-1)*pageSize >= ps.limit {
		oldest := ps.kept[0]
		ps.gone += pageSize
		ps.kept = ps.kept[:copy(ps.kept, ps.kept[1:])]
		oldest.users--
		if oldest.users == 0 {
			p = oldest.wipe()
		}
	}
	if p == nil {
		p, _ = ps.free.Get().(*page)
		if p == nil {
			p = &page{marks: new([pageSize]mark)}
		}
	}
	p.users, ps.last, ps.kept = 1, p, append(ps.kept, p)
}

func (ps *pages) release(p *page) {
	p.users--
	if p.users == 0 {
		ps.free.Put(p.wipe())
	}
}

func (p *page) wipe() *page {
	clear(p.subjects)
	p.n, p.subjects = 0, p.subjects[:0]
	return p
}

func (ps *pages) addWhole(e *journal.Event) {
	if ps.full() {
		ps.turn()
	}
	p := ps.last
	p.marks[p.n] = mark{seq: e.Seq, ref: e.Ref, subject: len(p.subjects)}
	p.n, p.subjects = p.n+1, append(p.subjects, subject{whole: e})
}

// stale returns how many of the kept events are past the limit.
func (ps *pages) stale() int {
	if ps.last == nil {
		return 0
	}
	return max((len(ps.kept)-1)*pageSize+ps.last.n-ps.limit, 0)
}

// evicted returns how many events can no longer be read.
func (ps *pages) evicted() uint64 { return ps.gone + uint64(ps.stale()) }

func (ps *pages) appendAfter(out []record, seq uint64) []record {
	skip := ps.stale()
	for _, p := range ps.kept {
		if p.marks[p.n-1].seq > seq {
			for i := max(skip, 0); i < p.n; i++ {
				if p.marks[i].seq > seq {
					out = append(out, p.marks[i].record(p.subjects))
				}
			}
		}
		skip -= pageSize
	}
	return out
}
