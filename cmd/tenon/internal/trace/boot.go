package trace

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/cmd/tenon/internal/tracefile"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/hooks/waterfall"
)

const (
	host       = "tenon"
	maxSteps   = 32 << 10 // different ones in a boot
	neverEnded = journal.Outcome("never ended")
)

// stepKey is the same in two boots of one app. It leaves out the source line, which edits move.
type stepKey struct{ kind, owner, typ, name, hook string }

// step is all the runs of one step within one parent.
type step struct {
	stepKey
	at       string
	took     time.Duration
	outcome  journal.Outcome
	parent   *step
	children []*step // in the order in which they first began
	byKey    map[stepKey]*step
}

func (s *step) line() *waterfall.Line {
	return &waterfall.Line{Kind: s.kind, Owner: s.owner, Type: s.typ, Name: s.name, Hook: s.hook, At: s.at}
}

// boot is what a process ran until the end of didReady.
type boot struct {
	File     string        `json:"file"`
	Duration time.Duration `json:"duration"`
	Ready    bool          `json:"ready"`

	root       step
	started    time.Time
	open       map[uint64]begun
	steps      int
	incomplete bool
}

type begun struct {
	step *step
	at   time.Duration
}

func readBoot(cmd *cobra.Command, path string) (*boot, error) {
	parts, _, err := tracefile.Load(path)
	if err != nil {
		return nil, err
	}
	if part := parts[0].Header.Part; part > 1 {
		return nil, fmt.Errorf("%s: the boot is in part 1, and the first part here is %d", path, part)
	}
	b := &boot{File: parts[0].Path, started: parts.Started(), open: map[uint64]begun{}}
	stream := tracefile.Stream{Warnf: warner(cmd), Event: b.add}
	if err := stream.Read(cmd.Context(), parts); err != nil {
		return nil, err
	}
	for _, run := range b.open {
		// A boot that got ready waited for none of these.
		if run.step.took += b.Duration - run.at; !b.Ready {
			run.step.outcome = neverEnded
		}
	}
	if b.incomplete {
		cli.Warnf(cmd, "%s: some steps of this boot were dropped or are too many to compare", path)
	}
	return b, nil
}

func (b *boot) add(e *journal.Event) error {
	if e.Kind == journal.KindStart && e.Owner == host && e.Type == "stop" {
		return tracefile.ErrStop
	}
	b.Duration = e.Time.Sub(b.started)
	switch e.Kind {
	case journal.KindEmit, journal.KindStart:
		b.begin(e)
	case journal.KindEmitted, journal.KindRun:
		if run, ok := b.open[e.Ref]; ok {
			delete(b.open, e.Ref)
			if run.step.took += e.Duration; run.step.outcome == journal.OK && e.Outcome != "" {
				run.step.outcome = e.Outcome
			}
		}
		if e.Kind == journal.KindEmitted && e.Hook == order.DidReady.String() && e.Cause == 0 {
			b.Ready = e.Outcome == journal.OK || e.Outcome == ""
			return tracefile.ErrStop
		}
	case journal.KindDropped:
		b.incomplete = true
	default:
	}
	return nil
}

func (b *boot) begin(e *journal.Event) {
	parent := &b.root
	if run, ok := b.open[e.Cause]; ok {
		parent = run.step
	}
	l := lineOf(e)
	key := stepKey{l.Kind, l.Owner, l.Type, l.Name, l.Hook}
	s := parent.byKey[key]
	if s == nil && b.steps == maxSteps || len(b.open) == maxOpen {
		b.incomplete = true
		return
	}
	if s == nil {
		if parent.byKey == nil {
			parent.byKey = map[stepKey]*step{}
		}
		s = &step{stepKey: key, at: l.At, outcome: journal.OK, parent: parent}
		parent.byKey[key], parent.children = s, append(parent.children, s)
		b.steps++
	}
	b.open[e.Seq] = begun{s, b.Duration}
}
