package trace

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/cmd/tenon/internal/tracefile"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/waterfall"
)

// patience is how long a follower holds a step back, to print it whole and with its duration.
const patience = 500 * time.Millisecond

// show prints the waterfall. continued says that the trace goes on in a part that is not read.
func (o *options) show(cmd *cobra.Command, parts tracefile.Trace, continued bool) error {
	out := bufio.NewWriterSize(cmd.OutOrStdout(), 64<<10)
	opts := waterfall.Options{Filter: o.filter, Origin: parts.Started(), Color: cli.Color(cmd.OutOrStdout())}
	if o.json {
		opts.Data = func(l *waterfall.Line) error { return cli.JSON(out, l) }
	}
	printer, open := waterfall.New(out, opts), unfinished{origin: parts.Started()}

	var last, overdue uint64
	stream := tracefile.Stream{Warnf: warner(cmd), Event: func(e *journal.Event) error {
		last = e.Seq
		if o.filter.Request == "" {
			open.add(e)
		}
		return printer.Add(*e)
	}}
	if o.follow {
		var seen uint64
		var seenAt time.Time
		stream.Idle = func() error {
			if time.Since(seenAt) >= patience {
				overdue, seen, seenAt = seen, last, time.Now()
			}
			return cmp.Or(printer.Release(overdue), out.Flush())
		}
	}

	err := stream.Read(cmd.Context(), parts)
	switch {
	case o.follow && errors.Is(err, context.Canceled):
		return cmp.Or(printer.Abandon(waterfall.StillRunning), open.report(out, o.json, "started and not ended yet"), out.Flush())
	case err != nil:
		// What came before the damage is still of use. Whether a step ended after it is unknown.
		return cmp.Or(err, printer.Abandon("not ended where reading stopped"), out.Flush())
	case continued:
		err = printer.Abandon("goes on in the next part")
	default:
		err = cmp.Or(printer.Close(), open.report(out, o.json, "started and never ended"))
	}
	if err = cmp.Or(err, out.Flush()); err == nil && last > 0 && printer.Lines() == 0 {
		cli.Warnf(cmd, "no step matches")
	}
	return err
}
