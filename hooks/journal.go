package hooks

import (
	"context"
	"io"
	"iter"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/hooks/waterfall"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// Journal is the running host's record of what it did. Main and every plugin can have it injected.
type Journal hooklist.Journal

func (j *Journal) recorder() *recorder.Recorder { return (*hooklist.Journal)(j).Recorder() }

// Events returns the events that are still in memory, oldest first. The trace file has older ones.
func (j *Journal) Events() []journal.Event { return j.Since(0) }

// Since returns those of the [Journal.Events] that came after the one numbered seq.
func (j *Journal) Since(seq uint64) []journal.Event { return j.recorder().Events(seq) }

// StateAt returns the state as it was after the event numbered seq, unless that is further back
// than the setting journal.history reaches.
func (j *Journal) StateAt(seq uint64) (*journal.State, bool) { return j.recorder().StateAt(seq) }

// State returns the hooks, handlers, plugins and routes as they are now.
func (j *Journal) State() *journal.State { return j.recorder().State() }

// Follow yields the events in memory that came after the one numbered seq, then each new one,
// until ctx ends or the app stops. A gap in the numbers means that the reader fell too far behind.
func (j *Journal) Follow(ctx context.Context, seq uint64) iter.Seq[journal.Event] {
	return j.recorder().Follow(ctx, seq)
}

// PrintRequest is [Journal.Print] for the chain of one request or job, as far as it ran in this process.
func (j *Journal) PrintRequest(w io.Writer, id string) error {
	return waterfall.PrintWith(w, j.Events(), waterfall.Options{Filter: waterfall.Filter{Request: id}})
}

// Stats returns the count, the failures and the times of each hook and handler, since the process began.
func (j *Journal) Stats() []journal.Stat { return j.recorder().Stats() }

// Print writes the events in memory as a waterfall, for a person to read.
func (j *Journal) Print(w io.Writer) error { return waterfall.Print(w, j.Events()) }
