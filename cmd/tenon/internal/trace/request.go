package trace

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/cmd/tenon/internal/tracefile"
	"github.com/tenonfx/tenon/hooks/journal"
)

// showRequest prints the part of a request that each process has, in the order in which they came to it.
func (o *options) showRequest(cmd *cobra.Command) error {
	paths, err := tracefile.Find(cmd)
	if err != nil {
		return err
	}
	began, pids := map[string]time.Time{}, map[string]int{}
	for _, path := range paths {
		parts, _, err := tracefile.Load(path)
		if err == nil {
			stream := tracefile.Stream{Warnf: func(string, ...any) {}, Event: func(e *journal.Event) error {
				if e.Request != o.filter.Request {
					return nil
				}
				began[path], pids[path] = e.Time, parts[0].Header.PID
				return tracefile.ErrStop
			}}
			err = stream.Read(cmd.Context(), parts)
		}
		if cmd.Context().Err() != nil {
			return err
		} else if err != nil {
			cli.Warnf(cmd, "%v; the rest of that trace is not searched", err)
		}
	}
	if len(began) == 0 {
		return fmt.Errorf("no trace in the run folder has request %q; it emitted nothing, was left out of a flood, "+
			"or has another id: X-Request-Id counts only with the plugin observe, and `tenon trace` shows the ids", o.filter.Request)
	}
	for _, path := range slices.SortedFunc(maps.Keys(began), func(a, b string) int { return began[a].Compare(began[b]) }) {
		if len(began) > 1 && !o.json {
			fmt.Fprintf(cmd.OutOrStdout(), "process %d, ", pids[path])
		}
		if err := o.runOn(cmd, nil, path); err != nil {
			return err
		}
	}
	return nil
}
