package trace

import (
	"cmp"
	"slices"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/waterfall"
)

// comparison is how the boot B differs from A.
type comparison struct {
	A       *boot    `json:"a"`
	B       *boot    `json:"b"`
	Slower  []change `json:"slower"`
	Faster  []change `json:"faster"`
	Moved   []change `json:"moved"`
	Outcome []change `json:"outcome"`
	Added   []change `json:"added"`
	Removed []change `json:"removed"`

	threshold time.Duration
}

type change struct {
	Step   string `json:"step"`
	Within string `json:"within,omitempty"`
	Owner  string `json:"owner"`
	Type   string `json:"type"`
	Name   string `json:"name,omitempty"`
	Hook   string `json:"hook,omitempty"`
	At     string `json:"at,omitempty"`
	A      *side  `json:"a,omitempty"`
	B      *side  `json:"b,omitempty"`
}

type side struct {
	Duration time.Duration   `json:"duration"`
	Outcome  journal.Outcome `json:"outcome"`
	// Position counts from 1, among the steps of its parent that run in turn and are in both boots.
	Position int `json:"position,omitempty"`
}

func (c *change) delta() time.Duration { return c.B.Duration - c.A.Duration }

func newChange(a, b *step) change {
	s := cmp.Or(b, a)
	c := change{Step: s.line().Label(), Owner: s.owner, Type: cmp.Or(s.typ, s.kind), Name: s.name, Hook: s.hook, At: s.at}
	// A handler's label names its hook already.
	if p := s.parent; p.parent != nil && (s.kind == waterfall.Emit || s.hook == "" || s.hook != p.hook) {
		c.Within = p.line().Label()
	}
	if a != nil {
		c.A = &side{Duration: a.took, Outcome: a.outcome}
	}
	if b != nil {
		c.B = &side{Duration: b.took, Outcome: b.outcome}
	}
	return c
}

func compare(a, b *boot, threshold time.Duration) *comparison {
	none := []change{} // so that JSON has lists, and no nulls
	c := &comparison{a, b, none, none, none, none, none, none, threshold}
	c.children(&a.root, &b.root)
	for _, list := range [][]change{c.Slower, c.Faster} {
		slices.SortStableFunc(list, func(x, y change) int { return cmp.Compare(y.delta().Abs(), x.delta().Abs()) })
	}
	return c
}

func (c *comparison) children(a, b *step) {
	position := map[stepKey]int{}
	for _, old := range a.children {
		if b.byKey[old.stepKey] == nil {
			c.Removed = append(c.Removed, newChange(old, nil))
		} else if old.runsInTurn() {
			position[old.stepKey] = len(position) + 1
		}
	}
	var ordered []*step
	var positions []int
	for _, s := range b.children {
		old := a.byKey[s.stepKey]
		if old == nil {
			c.Added = append(c.Added, newChange(nil, s))
			continue
		}
		if s.runsInTurn() {
			ordered, positions = append(ordered, s), append(positions, position[s.stepKey])
		}
		c.pair(old, s)
		c.children(old, s)
	}
	for i, stays := range longestRise(positions) {
		if !stays {
			moved := newChange(a.byKey[ordered[i].stepKey], ordered[i])
			moved.A.Position, moved.B.Position = positions[i], i+1
			c.Moved = append(c.Moved, moved)
		}
	}
}

func (c *comparison) pair(a, b *step) {
	switch delta := b.took - a.took; {
	case delta > c.threshold:
		c.Slower = append(c.Slower, newChange(a, b))
	case -delta > c.threshold && b.outcome != neverEnded: // how long that took is unknown
		c.Faster = append(c.Faster, newChange(a, b))
	}
	if a.outcome != b.outcome {
		c.Outcome = append(c.Outcome, newChange(a, b))
	}
}

// runsInTurn is false for what begins in a different order on every boot: gates, listeners of
// durable hooks, and emits from a plugin's own goroutines.
func (s *step) runsInTurn() bool {
	topLevel := s.parent.parent == nil
	return s.typ != "gate" && (!topLevel || s.hook == "" || s.owner == host)
}

// longestRise marks a longest rising subsequence. The rest are the fewest moves that explain the
// order, so one step that jumps the queue is one change.
func longestRise(values []int) []bool {
	var ends []int // ends[n] is the index of the smallest value that ends a rise of n+1
	previous := make([]int, len(values))
	for i, v := range values {
		n, _ := slices.BinarySearchFunc(ends, v, func(end, v int) int { return values[end] - v })
		if previous[i] = -1; n > 0 {
			previous[i] = ends[n-1]
		}
		if n == len(ends) {
			ends = append(ends, i)
		}
		ends[n] = i
	}
	marked := make([]bool, len(values))
	if len(ends) > 0 {
		for i := ends[len(ends)-1]; i >= 0; i = previous[i] {
			marked[i] = true
		}
	}
	return marked
}
