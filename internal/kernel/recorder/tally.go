package recorder

import (
	"slices"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
)

// maxTallies bounds the memory of an app that keeps making up names.
const maxTallies = 20_000

// tallies counts every run on a hook where it is recorded, so the counts hold whatever a sink drops.
type tallies struct {
	byKey map[tallyKey]*tally
	all   []*tally
}

type tallyKey struct{ hook, owner, typ, name, at string }

type tally struct {
	tallyKey
	stats      journal.Stats
	summarized uint64 // the count in its last summary
}

func (ts *tallies) count(step *Step, took time.Duration, failed bool) {
	if step.tally == nil && step.Hook != "" {
		step.tally = ts.find(step)
	}
	if step.tally != nil {
		step.tally.stats.Add(took, failed)
	}
}

func (ts *tallies) find(step *Step) *tally {
	key := tallyKey{step.Hook, step.Owner, step.Type, step.Name, step.At}
	if step.Emit {
		key.typ, key.at = "emit", ""
	}
	t := ts.byKey[key]
	if t == nil && len(ts.all) < maxTallies {
		if ts.byKey == nil {
			ts.byKey = map[tallyKey]*tally{}
		}
		t = &tally{tallyKey: key}
		ts.byKey[key], ts.all = t, append(ts.all, t)
	}
	return t
}

func (t *tally) summary() *journal.Event {
	return &journal.Event{Kind: journal.KindSummary, Hook: t.hook, Owner: t.owner, Type: t.typ, Name: t.name, At: t.at, Stats: copyStats(&t.stats)}
}

func copyStats(s *journal.Stats) *journal.Stats {
	copied := *s
	copied.Buckets = slices.Clone(s.Buckets)
	return &copied
}

// summarize records the tallies that have changed since their last summary, and returns how many. The caller holds the lock.
func (r *Recorder) summarize() (n int) {
	at := r.advance(time.Since(r.start))
	for _, t := range r.tallies.all {
		if t.summarized != t.stats.Count {
			t.summarized, n = t.stats.Count, n+1
			r.add(t.summary(), at)
		}
	}
	return n
}

// Stats returns the counts of all that has run on a hook since the start.
func (r *Recorder) Stats() []journal.Stat {
	r.mu.Lock()
	summaries := lo.Map(r.tallies.all, func(t *tally, _ int) *journal.Event { return t.summary() })
	r.mu.Unlock()
	var all journal.Tally
	for _, e := range summaries {
		all.Apply(*e)
	}
	return all.Stats()
}
