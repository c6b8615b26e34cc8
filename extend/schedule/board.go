package schedule

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/cluster"
)

// board is what an agent has heard from the workers.
type board struct {
	mu   sync.Mutex // guards rows, and all in them
	rows map[string]*row
}

// row outlives its last offer for a while, so that a job keeps its counts while a worker restarts.
type row struct {
	offers map[cluster.Process]heard
	tally  Status
	at     time.Time // of the last news
}

type heard struct {
	offer
	next timetable
	at   time.Time
	// first is when the oldest machine that has the job started. In what current returns, Started is the newest.
	first time.Time
}

func (b *board) row(name string) *row {
	if b.rows[name] == nil {
		b.rows[name] = &row{offers: map[cluster.Process]heard{}}
	}
	b.rows[name].at = time.Now()
	return b.rows[name]
}

func (b *board) hear(from cluster.Process, n news) (err error) {
	for _, o := range n.Offers {
		next, invalid := o.When.parse() // this machine may lack the zone
		if err = errors.Join(err, invalid); invalid == nil {
			b.mu.Lock()
			b.row(o.Name).offers[from] = heard{offer: o, next: next, at: time.Now()}
			b.mu.Unlock()
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, o := range n.Gone {
		// In a reload, the new instance may have offered the job before the old one withdraws it.
		if r := b.row(o.Name); r.offers[from].Since.Equal(o.Since) {
			delete(r.offers, from)
		}
	}
	b.expire()
	return err
}

func (b *board) expire() {
	for name, r := range b.rows {
		maps.DeleteFunc(r.offers, func(_ cluster.Process, h heard) bool { return time.Since(h.at) > expiry })
		if time.Since(r.at) > expiry {
			delete(b.rows, name)
		}
	}
}

// forget drops the offers of a worker that does not answer.
func (b *board) forget(p cluster.Process) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, r := range b.rows {
		delete(r.offers, p)
	}
}

func (b *board) count(res result) {
	b.mu.Lock()
	defer b.mu.Unlock()
	t := &b.row(res.Job).tally
	if res.Skipped {
		t.Skips, t.LastSkip = t.Skips+1, &res.Outcome
	} else if t.Runs, t.Last = t.Runs+1, &res.Outcome; res.Outcome.Error != "" {
		t.Failures++
	}
}

// current is the job as it is to be run. Where workers differ, as while they are replaced, the
// newest counts, but it has been due since the oldest that agrees with it.
func (r *row) current() (heard, bool) {
	all := lo.Values(r.offers)
	h := lo.MaxBy(all, func(a, b heard) bool {
		return a.Disabled == b.Disabled && a.Since.After(b.Since) || b.Disabled && !a.Disabled
	})
	h.first = h.Started
	for _, other := range all {
		h.first, h.Started = lo.Earliest(h.first, other.Started), later(h.Started, other.Started)
		if other.When == h.When && !other.Disabled && other.Since.Before(h.Since) {
			h.Since = other.Since
		}
	}
	return h, len(all) > 0
}

// enabled returns the jobs whose time is to be kept.
func (b *board) enabled() map[string]heard {
	b.mu.Lock()
	defer b.mu.Unlock()
	jobs := map[string]heard{}
	for name, r := range b.rows {
		if h, ok := r.current(); ok && !h.Disabled {
			jobs[name] = h
		}
	}
	return jobs
}

// workers returns those that have a job, by ID.
func (b *board) workers(name string, evenDisabled bool) (found []cluster.Process) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if r := b.rows[name]; r != nil {
		found = lo.FilterKeys(r.offers, func(_ cluster.Process, h heard) bool { return evenDisabled || !h.Disabled })
	}
	slices.SortFunc(found, func(a, b cluster.Process) int { return strings.Compare(a.ID, b.ID) })
	return found
}

func (b *board) list(after string) (found []Status) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.expire()
	for _, name := range slices.Sorted(maps.Keys(b.rows)) {
		if r := b.rows[name]; name > after && len(found) < page && len(r.offers) > 0 {
			h, _ := r.current()
			s := r.tally
			s.Name, s.Owner, s.Type, s.Schedule, s.Disabled, s.Workers = name, h.Owner, h.Type, h.When.String(), h.Disabled, len(r.offers)
			if !h.Disabled {
				s.Next = h.next(time.Now())
			}
			found = append(found, s)
		}
	}
	return found
}
