// Package replay is "tenon replay": the state of a host at a point of its trace.
package replay

import (
	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/cmd/tenon/internal/tracefile"
)

// Command returns "tenon replay".
func Command() *cobra.Command {
	var asJSON bool
	at := tracefile.Instant{AllowSeq: true}
	cmd := &cobra.Command{
		Use:   "replay [FILE]",
		Short: "Show the plugins, hooks and routes as they were at some point",
		Long: `Show the plugins, the hook list, the routes and their owners as they were at some point.

--at takes the number of an event, a time (14:02, 14:02:05.5, 2026-03-01T14:02:05Z), an offset
from the start of the trace (+1.5s), or "end". Without it you get the last state before the app
began to stop. Without FILE, the file that covers that point is taken from the run folder.`,
		Example: `  tenon replay --at 14:02
  tenon replay run/trace-20260301T093000.000000-4242-0001.jsonl --at 120 --json`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: tracefile.Complete(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			p, err := locate(cmd, args, &at)
			if err != nil {
				return err
			}
			v, err := p.fold(cmd)
			if err != nil {
				return err
			}
			if asJSON {
				return cli.JSON(cmd.OutOrStdout(), v)
			}
			return v.print(cmd.OutOrStdout())
		},
	}
	cmd.Flags().Var(&at, "at", "the point to show (default: just before the app began to stop)")
	cli.JSONFlag(cmd, &asJSON)
	cli.RunDirFlag(cmd)
	return cmd
}
