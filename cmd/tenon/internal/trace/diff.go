package trace

import (
	"cmp"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/cmd/tenon/internal/tracefile"
	"github.com/tenonfx/tenon/internal/hooks/waterfall"
)

func diffCommand() *cobra.Command {
	var asJSON bool
	var threshold time.Duration
	cmd := &cobra.Command{
		Use:   "diff A B",
		Short: "Show what got slower or changed order between two boots",
		Long: `Compare the boots in two trace files, up to the end of didReady.

Steps are matched by owner, name and what they ran within. Differences do not change the exit code.`,
		Args:              cobra.ExactArgs(2),
		ValidArgsFunction: tracefile.Complete(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if threshold < 0 {
				return cli.Usagef("--threshold is negative; give a duration such as 5ms")
			}
			a, err := readBoot(cmd, args[0])
			if err != nil {
				return err
			}
			b, err := readBoot(cmd, args[1])
			if err != nil {
				return err
			}
			c := compare(a, b, threshold)
			if asJSON {
				return cli.JSON(cmd.OutOrStdout(), c)
			}
			return c.print(cmd.OutOrStdout())
		},
	}
	cmd.Flags().DurationVar(&threshold, "threshold", time.Millisecond, "leave out changes of duration up to this")
	cli.JSONFlag(cmd, &asJSON)
	return cmd
}

func (c *comparison) print(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "A\t%s\nB\t%s\n", c.A.summary(), c.B.summary())
	timing := func(c *change) string {
		return fmt.Sprintf("%s\t%s -> %s", waterfall.Offset(c.delta()), waterfall.Duration(c.A.Duration), waterfall.Duration(c.B.Duration))
	}
	alone := func(c *change) string {
		s := cmp.Or(c.A, c.B)
		return waterfall.Duration(s.Duration) + "\t" + cli.Escape(string(s.Outcome))
	}
	changes := 0
	section := func(title string, list []change, cells func(*change) string) {
		if changes += len(list); len(list) > 0 {
			fmt.Fprintf(w, "\n%s\n", title)
		}
		for i := range list {
			fmt.Fprintf(w, "  %s\t%s\n", cells(&list[i]), list[i].describe())
		}
	}
	section("slower", c.Slower, timing)
	section("faster", c.Faster, timing)
	section("changed order", c.Moved, func(c *change) string { return fmt.Sprintf("position %d -> %d", c.A.Position, c.B.Position) })
	section("changed outcome", c.Outcome, func(c *change) string { return cli.Escape(string(c.A.Outcome + " -> " + c.B.Outcome)) })
	section("only in A", c.Removed, alone)
	section("only in B", c.Added, alone)
	if changes == 0 {
		fmt.Fprintf(w, "\nno differences: the same steps in the same order, each within %v\n", c.threshold)
	}
	return w.Flush()
}

func (b *boot) summary() string {
	state := "ready after"
	if !b.Ready {
		state = "not ready after"
	}
	return fmt.Sprintf("%s %s\t%s", state, waterfall.Duration(b.Duration), cli.Escape(b.File))
}

func (c *change) describe() string {
	text := c.Step
	if c.At != "" {
		text += " (" + cli.Escape(c.At) + ")"
	}
	if c.Within != "" {
		text += ", within " + c.Within
	}
	return text
}
