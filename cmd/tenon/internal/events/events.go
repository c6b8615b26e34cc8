// Package events holds the commands that work on an app's event store.
package events

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/hooks/store"
)

const timeLayout = "2006-01-02 15:04:05.000"

// Commands returns "events" and "overrides".
func Commands() []*cobra.Command {
	events, overrides := listCommand(), overridesCommand()
	events.AddCommand(consumersCommand(), skipCommand(), forgetCommand(), parkedCommand(), retryCommand(), discardCommand(), backupCommand())
	overrides.AddCommand(clearCommand())
	all := []*cobra.Command{events, overrides}
	for _, cmd := range all {
		cli.RunDirFlag(cmd)
		cmd.PersistentFlags().String("db", "", "the event store's `file` (default: events.db in the run folder)")
		cmd.PersistentFlags().String("nats", "", "use the NATS servers at this `url` (default: nats.url, if events.store is nats)")
		cmd.PersistentFlags().Bool("json", false, "print JSON, one object a line")
	}
	return all
}

// session is one run of a command, with its store open.
type session struct {
	ctx   context.Context
	cmd   *cobra.Command
	store store.Store
	out   io.Writer
	json  bool
}

func withStore(cmd *cobra.Command, run func(session) error) error {
	s, err := openStore(cmd)
	if err != nil {
		return err
	}
	return errors.Join(run(newSession(cmd, s)), s.Close())
}

func newSession(cmd *cobra.Command, s store.Store) session {
	return session{ctx: cmd.Context(), cmd: cmd, store: s, out: cmd.OutOrStdout(), json: cmd.Flag("json").Value.String() == "true"}
}

// table prints items as JSON lines, or as columns under a header, which has tabs between its words.
func table[T any](s session, items []T, none, header string, cells func(T) []any) error {
	if s.json {
		for _, item := range items {
			if err := cli.JSON(s.out, item); err != nil {
				return err
			}
		}
		return nil
	}
	return cli.Table(s.out, items, none, header, cells)
}

// done reports a change.
func (s session) done(result map[string]any, format string, args ...any) error {
	if s.json {
		return cli.JSON(s.out, result)
	}
	_, err := fmt.Fprintln(s.out, cli.Escape(fmt.Sprintf(format, args...)))
	return err
}

// namedArgs wants the n arguments that Use names. None may be empty, which a lookup could take for "all".
func namedArgs(n int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != n || slices.Contains(args, "") {
			return fmt.Errorf("want %s, got %q", cmd.Use[len(cmd.Name())+1:], args)
		}
		return nil
	}
}

// completeNames offers the names that list finds in the store for the next argument.
func completeNames(list func(s session, args []string) []string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
		_ = withStore(cmd, func(s session) error { // with no store there is nothing to offer
			for _, name := range list(s, args) {
				if cli.Escape(name) == name {
					names = append(names, name)
				}
			}
			return nil
		})
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}
