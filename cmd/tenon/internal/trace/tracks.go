package trace

import (
	"slices"
	"time"

	"github.com/tenonfx/tenon/internal/hooks/waterfall"
)

// slice is a span that has a track and has not been written.
type slice struct {
	waterfall.Line
	track  *track
	wanted bool // something within it passed the filter
}

// track is a row in Perfetto. Two slices on it must nest, or not overlap at all.
type track struct {
	id    int
	stack []*slice
	busy  time.Duration // until when, by the slices that have left it
	named bool
}

type tracks []*track

// enter puts s on the track of its parent if it can nest there, and otherwise on a free one.
// It fails if there are too many.
func (ts *tracks) enter(s, parent *slice) bool {
	if parent != nil && parent.track != nil {
		if t := parent.track; t.stack[len(t.stack)-1] == parent && s.Offset >= max(t.busy, parent.Offset) {
			s.track, t.stack = t, append(t.stack, s)
			return true
		}
	}
	i := slices.IndexFunc(*ts, func(t *track) bool { return len(t.stack) == 0 && t.busy <= s.Offset })
	if i < 0 {
		if i = len(*ts); i == maxTracks {
			return false
		}
		*ts = append(*ts, &track{id: i + 1})
	}
	s.track = (*ts)[i]
	s.track.stack = append(s.track.stack, s)
	return true
}

// leave takes s off its track at end, and returns the end to draw. What began within s and
// outlives it, as after a timeout, moves to another track.
func (ts *tracks) leave(s *slice, end time.Duration) time.Duration {
	t := s.track
	i := len(t.stack) - 1
	for t.stack[i] != s {
		i--
	}
	var parent *slice
	for _, outliving := range t.stack[i+1:] {
		if outliving.track = nil; ts.enter(outliving, parent) {
			parent = outliving
		}
	}
	t.stack = slices.Delete(t.stack, i, len(t.stack))
	t.busy = max(t.busy, end, s.Offset)
	return t.busy
}
