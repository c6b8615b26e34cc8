package journal

import (
	"cmp"
	"math/bits"
	"slices"
	"time"

	"github.com/samber/lo"
)

// Stats counts the runs of one handler or listener, or the emits of one hook.
type Stats struct {
	Count    uint64        `json:"count"`
	Failures uint64        `json:"failures,omitempty"`
	Total    time.Duration `json:"total"`
	// Buckets counts the runs by duration. Bucket b is of those from (8+b%8) << (b/8) nanoseconds, less 8.
	// The slice begins with the one numbered First.
	First   int      `json:"first"`
	Buckets []uint64 `json:"buckets"`
}

// maxBucket is that of the longest time.Duration.
const maxBucket = 8 * 61

// Add counts one run.
func (s *Stats) Add(took time.Duration, failed bool) {
	n := uint64(max(took, 0)) + 8
	shift := bits.Len64(n) - 4
	bucket := 8*shift + int(n>>shift)&7
	if i := bucket - s.First; i < 0 || i >= len(s.Buckets) {
		s.grow(bucket)
	}
	s.Buckets[bucket-s.First]++
	s.Count, s.Total = s.Count+1, s.Total+took
	if failed {
		s.Failures++
	}
}

func (s *Stats) grow(bucket int) {
	if len(s.Buckets) == 0 || s.First < 0 || s.First > maxBucket { // as a damaged file may say
		s.First, s.Buckets = bucket, nil
	}
	first := min(s.First, bucket)
	buckets := make([]uint64, max(s.First+len(s.Buckets), bucket+1)-first)
	copy(buckets[s.First-first:], s.Buckets)
	s.First, s.Buckets = first, buckets
}

// Quantile returns the duration that a share of the runs, such as 0.99, took at most. It is right to about 6%.
func (s *Stats) Quantile(share float64) time.Duration {
	seen := uint64(0)
	for i, n := range s.Buckets {
		seen += n
		if b := s.First + i; seen > 0 && float64(seen) >= share*float64(s.Count) && b >= 0 && b < maxBucket {
			middle := (uint64(17+2*(b%8)) << (b / 8) / 2) - 8
			return min(time.Duration(middle), s.Total)
		}
	}
	return 0
}

// Stat is the [Stats] of an emit, whose Type is "emit", or of a step on its hook.
type Stat struct {
	Hook     string        `json:"hook"`
	Owner    string        `json:"owner"`
	Type     string        `json:"type"`
	Name     string        `json:"name,omitempty"`
	At       string        `json:"at,omitempty"`
	Count    uint64        `json:"count"`
	Failures uint64        `json:"failures"`
	P50      time.Duration `json:"p50"`
	P99      time.Duration `json:"p99"`
	Total    time.Duration `json:"total"`
}

// Tally is the fold of one process's events into a [Stat] for each hook and handler. The zero value is empty.
type Tally struct{ all map[Stat]*Stats }

// Apply counts an end, or takes a summary in place of what it has counted so far.
func (t *Tally) Apply(e Event) {
	key := Stat{Hook: e.Hook, Owner: e.Owner, Type: e.Type, Name: e.Name, At: e.At}
	if e.Kind == KindEmitted {
		key.Type, key.At = "emit", ""
	}
	if t.all == nil {
		t.all = map[Stat]*Stats{}
	}
	switch {
	case e.Kind == KindSummary && e.Stats != nil:
		t.all[key] = new(*e.Stats)
		t.all[key].Buckets = slices.Clone(e.Stats.Buckets)
	case (e.Kind == KindEmitted || e.Kind == KindRun) && e.Hook != "":
		if t.all[key] == nil {
			t.all[key] = new(Stats)
		}
		t.all[key].Add(e.Duration, e.Outcome != OK)
	}
}

// Stats returns each hook's emits and then its handlers. Those that took the most time come first.
func (t *Tally) Stats() (all []Stat) {
	longest := map[string]time.Duration{}
	for stat, s := range t.all {
		stat.Count, stat.Failures, stat.P50, stat.P99, stat.Total = s.Count, s.Failures, s.Quantile(0.5), s.Quantile(0.99), s.Total
		all, longest[stat.Hook] = append(all, stat), max(longest[stat.Hook], s.Total)
	}
	slices.SortFunc(all, func(a, b Stat) int {
		return cmp.Or(cmp.Compare(longest[b.Hook], longest[a.Hook]), cmp.Compare(a.Hook, b.Hook),
			cmp.Compare(lo.Ternary(a.Type == "emit", 0, 1), lo.Ternary(b.Type == "emit", 0, 1)),
			cmp.Compare(b.Total, a.Total), cmp.Compare(a.Owner+a.Name+a.At, b.Owner+b.Name+b.At))
	})
	return all
}
