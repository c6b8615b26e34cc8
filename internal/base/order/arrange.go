package order

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/samber/lo"
)

// Wish is where a handler wants to run. Before and After name owners.
type Wish struct {
	Owner         string
	Priority      int
	Before, After []string
}

// IsNamed reports whether w names another owner.
func (w *Wish) IsNamed() bool { return len(w.Before)+len(w.After) > 0 }

// Arrange returns the indexes of wishes in the order in which they run. Names win over priority, and
// ties keep their order. It is the one who names another that moves. If there is a cycle it returns
// that too, with its first again at the end, and has ignored a name to get past it.
func Arrange(wishes []Wish) (places, cycle []int) {
	places = lo.Range(len(wishes))
	slices.SortStableFunc(places, func(a, b int) int { return cmp.Compare(wishes[a].Priority, wishes[b].Priority) })
	if !slices.ContainsFunc(wishes, func(w Wish) bool { return w.IsNamed() }) {
		return places, nil
	}
	a := arranger{wishes: wishes, pulled: map[int]bool{}}
	// Each is placed just after those that want to be before it.
	for _, i := range places {
		a.pull(i, places)
	}
	return a.settle()
}

type arranger struct {
	wishes  []Wish
	waiting []int
	pulled  map[int]bool
}

func (a *arranger) pull(i int, all []int) {
	if a.pulled[i] {
		return
	}
	a.pulled[i] = true
	for _, other := range all {
		if other != i && slices.Contains(a.wishes[other].Before, a.wishes[i].Owner) {
			a.pull(other, all)
		}
	}
	a.waiting = append(a.waiting, i)
}

// blocker returns one that is still waiting and must run before i, or -1.
func (a *arranger) blocker(i int) int {
	return lo.FindOrElse(a.waiting, -1, func(other int) bool {
		return other != i && (slices.Contains(a.wishes[other].Before, a.wishes[i].Owner) || slices.Contains(a.wishes[i].After, a.wishes[other].Owner))
	})
}

// settle takes the first that nothing blocks, again and again.
func (a *arranger) settle() (places, cycle []int) {
	for len(a.waiting) > 0 {
		next := slices.IndexFunc(a.waiting, func(i int) bool { return a.blocker(i) < 0 })
		if next < 0 && cycle == nil {
			for i := a.waiting[0]; len(cycle) < 2 || !slices.Contains(cycle[1:], cycle[0]); i = a.blocker(i) {
				cycle = slices.Insert(cycle, 0, i)
			}
			cycle = cycle[:slices.Index(cycle[1:], cycle[0])+2]
		}
		next = max(next, 0)
		places = append(places, a.waiting[next])
		a.waiting = slices.Delete(a.waiting, next, next+1)
	}
	return places, cycle
}

// Why says what decides the place of one of wishes, besides the order of registration.
func Why(wishes []Wish, i int) string {
	var reasons []string
	w := wishes[i]
	for k, names := range [][]string{w.Before, w.After} {
		for _, name := range names {
			present := slices.ContainsFunc(wishes, func(other Wish) bool { return other.Owner == name })
			reasons = append(reasons, []string{"before ", "after "}[k]+name+lo.Ternary(present, "", " (no handler)"))
		}
	}
	for k, other := range wishes {
		if k != i && slices.Contains(other.Before, w.Owner) {
			reasons = append(reasons, other.Owner+" asks to be earlier")
		}
	}
	if w.Priority != 0 {
		reasons = append(reasons, fmt.Sprint("priority ", w.Priority))
	}
	return strings.Join(lo.Uniq(reasons), ", ")
}
