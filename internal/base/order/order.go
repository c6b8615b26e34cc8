// Package order holds the ordering rules that the running host and the journal's fold share.
package order

import (
	"cmp"
	"slices"
)

// Stage is how far an owner has come through its phases.
type Stage int32

// The stages, in the order in which a boot passes them.
const (
	Setup Stage = iota
	ConfigWillLoad
	ConfigDidLoad
	Exports // main builds what it shares with plugins
	Build
	DidLoad
	Start
	WillReady
	DidReady
	Running
	BeforeClose
)

func stageNames() [BeforeClose + 1]string {
	return [...]string{
		"setup", "configWillLoad", "configDidLoad", "exports", "build",
		"didLoad", "start", "willReady", "didReady", "running", "beforeClose",
	}
}

func (s Stage) String() string { return stageNames()[s] }

// ParseStage is the inverse of String.
func ParseStage(name string) (Stage, bool) {
	names := stageNames()
	i := slices.Index(names[:], name)
	return Stage(i), i >= 0
}

// Key places a registration where a fresh boot would have made it, whenever its plugin came.
type Key struct {
	Stage Stage
	Rank  int // of the owner, in load order
	Seq   uint64
}

// Compare orders keys. Registrations made while running have no place in a boot, so time decides.
func (a Key) Compare(b Key) int {
	if a.Stage != b.Stage {
		return cmp.Compare(a.Stage, b.Stage)
	}
	if a.Stage < Running && a.Rank != b.Rank {
		return cmp.Compare(a.Rank, b.Rank)
	}
	return cmp.Compare(a.Seq, b.Seq)
}

// Spot asks for a place next to an anchor, or with no anchor, at the end.
type Spot struct{ Name, Before, After string }

// Place lines the spots up, each directly next to its anchor. It also returns those whose anchor
// never came, which it has put at the end.
func Place(spots []Spot) (names []string, adrift []Spot) {
	waiting := map[string][]Spot{}
	placed := make(map[string]bool, len(spots))
	var put func(s Spot, at int)
	beside := func(s Spot) {
		at := slices.Index(names, s.Before+s.After)
		if s.After != "" {
			at++
		}
		put(s, at)
	}
	put = func(s Spot, at int) {
		names = slices.Insert(names, at, s.Name)
		placed[s.Name] = true
		for _, next := range waiting[s.Name] {
			if !placed[next.Name] {
				beside(next)
			}
		}
	}
	for _, s := range spots {
		switch anchor := s.Before + s.After; {
		case anchor == "":
			put(s, len(names))
		case placed[anchor]:
			beside(s)
		default:
			waiting[anchor] = append(waiting[anchor], s)
		}
	}
	for _, s := range spots {
		if !placed[s.Name] {
			adrift = append(adrift, s)
			put(s, len(names))
		}
	}
	return names, adrift
}
