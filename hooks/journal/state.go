package journal

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// State is the fold of a journal: what the host served after the last event applied.
// The zero value is the state before any event.
type State struct {
	effects    map[uint64]Event // by Seq: the registrations not yet undone
	instances  map[uint64]Event // the last status of each instance that still exists
	plugins    map[string]Event // the last status under each name
	commit     Event
	middleware Event
	last       Event
	dropped    Event // its Count is the total
}

// Apply folds one event into the state. Events must come in order.
func (s *State) Apply(e Event) {
	if e.Kind.Timing() {
		return
	}
	if s.effects == nil {
		s.effects, s.instances, s.plugins = map[uint64]Event{}, map[uint64]Event{}, map[string]Event{}
	}
	switch s.last = e; e.Kind {
	case KindInsert, KindRegister, KindEffect:
		s.effects[e.Seq] = e
	case KindUndo:
		delete(s.effects, e.Ref)
	case KindPlugin:
		if s.plugins[e.Owner] = e; e.Status == Removed {
			delete(s.plugins, e.Owner)
		}
		if e.Status == Loading || e.Status == Active || e.Status == Unloading {
			s.instances[e.Instance] = e
		} else {
			delete(s.instances, e.Instance)
		}
	case KindCommit:
		s.commit = e
	case KindMiddleware:
		s.middleware = e
	case KindDropped:
		// The snapshot of a file's next part restates the total under the same number.
		if e.Seq == 0 || e.Seq != s.dropped.Seq {
			e.Count += s.dropped.Count
		} else {
			e.Count = max(e.Count, s.dropped.Count)
		}
		s.dropped = e
	default: // a kind from a later release adds to the state, and changes none of it
	}
}

// Snapshot returns a short list of events that folds to the same state.
func (s *State) Snapshot() []Event {
	events := slices.Collect(maps.Values(s.effects))
	events = slices.AppendSeq(events, maps.Values(s.instances))
	events = slices.AppendSeq(events, maps.Values(s.plugins))
	events = append(events, s.commit, s.middleware, s.dropped)
	events = slices.DeleteFunc(events, func(e Event) bool { return e.Kind == "" })
	slices.SortFunc(events, bySeq)
	return slices.CompactFunc(events, func(a, b Event) bool { return a.Seq == b.Seq })
}

// Last returns the number and the time of the last structural event that was applied.
func (s *State) Last() (seq uint64, at time.Time) { return s.last.Seq, s.last.Time }

// Dropped returns how many timing events have been lost under pressure.
func (s *State) Dropped() uint64 { return s.dropped.Count }

func bySeq(a, b Event) int { return cmp.Compare(a.Seq, b.Seq) }
