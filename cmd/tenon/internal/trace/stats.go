package trace

import (
	"errors"
	"io"
	"strings"

	"github.com/samber/lo"
	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/cmd/tenon/internal/tracefile"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/waterfall"
)

func statsCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "stats [FILE]",
		Short: "Count the runs of each hook and handler, with their failures and times",
		Long: `Count the runs of each hook and handler, also those that the trace has only in its summaries.
It reads all parts of FILE, or of the newest trace. p50 and p99 are right to about 6%.`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: tracefile.Complete(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			path, err := new(options).choose(cmd, args)
			if err != nil {
				return err
			}
			parts, _, err := tracefile.Load(path)
			if err != nil {
				return err
			}
			var tally journal.Tally
			stream := tracefile.Stream{Warnf: warner(cmd), Event: func(e *journal.Event) error {
				tally.Apply(*e)
				return nil
			}}
			if err := stream.Read(cmd.Context(), parts); err != nil {
				return err
			}
			return printStats(cmd.OutOrStdout(), tally.Stats(), asJSON)
		},
	}
	cli.JSONFlag(cmd, &asJSON)
	return cmd
}

func printStats(w io.Writer, all []journal.Stat, asJSON bool) error {
	if asJSON {
		return errors.Join(lo.Map(all, func(s journal.Stat, _ int) error { return cli.JSON(w, s) })...)
	}
	return cli.Table(w, all, "no hook has run", "HOOK\tPLUGIN\tSTEP\tCOUNT\tFAILED\tP50\tP99\tTOTAL\tAT", func(s journal.Stat) []any {
		return []any{
			s.Hook, s.Owner, strings.TrimSpace(s.Type + " " + s.Name), s.Count, s.Failures,
			waterfall.Duration(s.P50), waterfall.Duration(s.P99), waterfall.Duration(s.Total), s.At,
		}
	})
}
