package recorder

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
)

const (
	// A hook has two budgets of bytes: for any emit, and then for those that failed or were slow.
	// What refills the first is the sample of a flood.
	hookBurst, hookRate = 160 << 10, 24 << 10
	// All hooks share two more.
	sharedBurst, sharedRate = 1 << 20, 72 << 10
	// treeBytes is where an emit with very much inside it is cut short.
	treeBytes = 256 << 10
	// maxHeld is how many records may wait behind an emit whose fate is open.
	maxHeld = 128 << 10
	// lineBytes is about what a line takes besides its step's fields.
	lineBytes = 130
)

// sieve picks the emits that a trace file keeps, each with all that ran within it. Whether one is slow or
// fails shows only later, and a file is in order. So what follows one that is past the budget waits for its end.
// Only the file's pump uses it.
type sieve struct {
	slow time.Duration

	held    []record
	open    map[uint64]struct{} // the trees in held that have not ended
	notable map[uint64]struct{} // those in held that have failed or were slow
	kept    map[uint64]*keptTree
	hooks   map[string]*budgets
	shared  budgets
	skipped bool // some, since the last summary
}

type keptTree struct {
	own, shared *budget
	bytes, open int
	cut         uint64 // the first that is left out, or 0
}

type budgets struct{ any, notable budget }

// budget is full when it is zero. It is paid after the fact, so it may be overdrawn.
type budget struct {
	spent float64
	at    time.Duration
}

func (b *budget) left(at time.Duration, burst, rate float64) float64 {
	if at > b.at {
		b.spent, b.at = max(b.spent-rate*(at-b.at).Seconds(), 0), at
	}
	return burst - b.spent
}

func newSieve(slow time.Duration) *sieve {
	return &sieve{slow: slow, open: map[uint64]struct{}{}, notable: map[uint64]struct{}{}, kept: map[uint64]*keptTree{}, hooks: map[string]*budgets{}}
}

// sift takes a sealed backlog, and yields what is kept, as far as that is known by now.
func (s *sieve) sift(b *backlog, now time.Duration) iter.Seq[record] {
	return func(yield func(record) bool) {
		for _, p := range b.pieces {
			if p.page == nil {
				s.take(*p.single)
				continue
			}
			for marks := p.page.marks[p.from:p.to]; len(marks) > 0; {
				n := s.skim(marks, p.subjects)
				if n == 0 {
					s.take(marks[0].record(p.subjects))
					n = 1
				}
				marks = marks[n:]
				if len(s.held) > 0 && len(s.open) == 0 && !s.release(now, yield) {
					return
				}
			}
		}
		s.release(now, yield)
	}
}

// skim returns how many marks at the front are a whole tree that is left out. Most of a flood is, and need not be held.
func (s *sieve) skim(marks []mark, subjects []subject) int {
	first := &marks[0]
	if len(s.held) > 0 || first.seq != first.tree {
		return 0
	}
	of := &subjects[first.subject]
	if of.step.Type == requestType {
		return lo.Ternary(of.origin.kept, 0, 1)
	}
	for i := range marks {
		if m := &marks[i]; m.tree != first.tree {
			break
		} else if m.ref == first.tree && m.took < s.slow && !s.affords(s.budgetsOf(of.step), first.at, of.origin) {
			s.skipped = true
			return i + 1
		}
	}
	return 0
}

func (s *sieve) take(c record) {
	s.held = append(s.held, c)
	if c.tree == 0 {
		return
	}
	ends := c.ref == c.tree
	if c.seq == c.tree && c.step.Type != requestType {
		s.open[c.tree] = struct{}{}
	} else if c.whole != nil || ends && c.took >= s.slow {
		s.notable[c.tree] = struct{}{}
	}
	if ends {
		delete(s.open, c.tree)
	}
}

// release yields what is held and kept, up to the first tree whose fate is open. It reports whether yield wants more.
func (s *sieve) release(now time.Duration, yield func(record) bool) bool {
	done, more := 0, true
	for ; done < len(s.held) && more; done++ {
		c := &s.held[done]
		if c.tree != 0 && c.seq == c.tree && !s.decide(c, now-c.at >= s.slow || len(s.held)-done > maxHeld) {
			break
		}
		more = !s.passes(c) || yield(*c)
	}
	s.held = slices.Delete(s.held, 0, done)
	if len(s.held) == 0 {
		clear(s.open)
		clear(s.notable)
	}
	return more
}

// decide reports whether it knows the fate of the tree that c begins.
func (s *sieve) decide(c *record, overdue bool) bool {
	if c.step.Type == requestType {
		return true
	}
	own := s.budgetsOf(c.step)
	if s.affords(own, c.at, c.origin) {
		s.keep(c, &own.any, &s.shared.any)
		return true
	}
	_, open := s.open[c.tree]
	_, notable := s.notable[c.tree]
	if open && !notable && !overdue {
		return false
	} else if (open || notable) && own.notable.left(c.at, hookBurst, hookRate) > 0 && s.shared.notable.left(c.at, sharedBurst, sharedRate) > 0 {
		s.keep(c, &own.notable, &s.shared.notable)
	}
	return true
}

func (s *sieve) budgetsOf(step *Step) *budgets {
	name := cmp.Or(step.Hook, step.Type)
	own := s.hooks[name]
	if own == nil {
		if len(s.hooks) >= maxTallies {
			clear(s.hooks)
		}
		own = new(budgets)
		s.hooks[name] = own
	}
	return own
}

// affords reports whether a tree is kept however it ends. That of a rare hook is, whatever the
// others do, and so is the rest of a request that is in the file.
func (s *sieve) affords(own *budgets, at time.Duration, origin *Origin) bool {
	left, shared := own.any.left(at, hookBurst, hookRate), s.shared.any.left(at, sharedBurst, sharedRate)
	return left > hookBurst*9/10 || left > 0 && shared > 0 || origin != nil && origin.kept && left > -hookBurst/16
}

func (s *sieve) keep(c *record, own, shared *budget) {
	s.kept[c.tree] = &keptTree{own: own, shared: shared}
	if c.origin != nil {
		c.origin.kept = true
	}
}

// passes reports whether c is kept, and charges for it.
func (s *sieve) passes(c *record) bool {
	if c.tree == 0 {
		if c.kind() == journal.KindDropped { // their ends may be among those
			clear(s.kept)
		}
		return true
	} else if c.step.Type == requestType {
		s.shared.any.spent += lo.Ternary(c.origin.kept, 2.0*lineBytes, 0)
		return c.origin.kept
	}
	t := s.kept[c.tree]
	if c.ref == c.tree {
		delete(s.notable, c.tree)
	}
	if t != nil {
		t.open += lo.Ternary(c.ref == 0, 1, -1)
		if t.open == 0 {
			delete(s.kept, c.tree)
		}
	}
	if t != nil && t.cut == 0 && t.bytes > treeBytes {
		t.cut = c.seq
	}
	if t == nil || t.cut != 0 && (c.ref == 0 || c.ref >= t.cut) {
		s.skipped = true
		return false
	}
	size := lineBytes + len(c.step.fields())
	if c.whole != nil {
		size += len(c.whole.Error)
	}
	t.bytes, t.own.spent, t.shared.spent = t.bytes+size, t.own.spent+float64(size), t.shared.spent+float64(size)
	return true
}
