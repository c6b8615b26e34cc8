package replay

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/tracefile"
	"github.com/tenonfx/tenon/hooks/journal"
)

// fold applies the events of the part up to the point.
func (p *point) fold(cmd *cobra.Command) (*view, error) {
	if err := p.checkStart(); err != nil {
		return nil, err
	}
	part := &p.trace[p.index]
	var (
		state             journal.State
		last              journal.Event
		read              int
		reached, stopping bool
	)
	seq, bySeq := p.at.Seq()
	stream := tracefile.Stream{Warnf: warner(cmd), Event: func(e *journal.Event) error {
		read++
		stopping = !p.at.IsSet() && e.Kind == journal.KindStart && e.Type == "stop" && e.Owner == "tenon"
		if reached = stopping || p.precedes(e) && read > part.Header.Snapshot; !reached {
			state.Apply(*e)
			last, reached = *e, bySeq && e.Seq == seq && read > part.Header.Snapshot
		}
		if reached {
			return tracefile.ErrStop
		}
		return nil
	}}
	if err := stream.Read(cmd.Context(), p.trace[p.index:p.index+1]); err != nil {
		return nil, err
	}
	switch {
	case stopping && read <= part.Header.Snapshot: // the stop began in an earlier part
		if p.named || p.index == 0 || !p.trace[p.index-1].Precedes(part) {
			return nil, fmt.Errorf("the app began to stop before %s begins; replay an earlier part, or use --at end", part.Path)
		}
		p.index--
		return p.fold(cmd)
	case read < part.Header.Snapshot:
		return nil, fmt.Errorf("%s ends within its snapshot, after %d of %d events; replay the part before it", part.Path, read, part.Header.Snapshot)
	case read == 0:
		return nil, fmt.Errorf("%s holds no events", part.Path)
	case read == part.Header.Snapshot && !p.isEnd():
		return nil, fmt.Errorf("%s holds only a snapshot, and not when it was taken; use --at end", part.Path)
	case !reached:
		if err := p.checkEnd(cmd, &last); err != nil {
			return nil, err
		}
	}
	return newView(part, &state, &last, stopping), nil
}
