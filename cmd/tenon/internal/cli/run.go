// Package cli holds what all commands share: exit codes, the run folder, and safe output.
//
// A command sets RunE, writes results to cmd.OutOrStdout(), watches cmd.Context(), and returns
// its error without printing it.
package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/internal/base/suggest"
)

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usagef returns an error that blames the command line, and so exits with 2.
func Usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Run runs the command that args name, and returns the exit code: 0, 1 for a failure, or 2 for
// bad usage. Any error before a command's RunE begins is bad usage.
func Run(ctx context.Context, root *cobra.Command, args []string) int {
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetArgs(args)
	root.SetHelpCommand(help())
	root.InitDefaultCompletionCmd(args...)
	began := false
	prepare(root, &began)

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	for line := range strings.SplitSeq(cmd.CommandPath()+": "+strings.TrimSpace(err.Error()), "\n") {
		fmt.Fprintln(root.ErrOrStderr(), Escape(line))
	}
	if began && !errors.As(err, new(usageError)) {
		return 1
	}
	fmt.Fprintf(root.ErrOrStderr(), "Run '%s --help' for usage.\n", cmd.CommandPath())
	return 2
}

func prepare(cmd *cobra.Command, began *bool) {
	if !cmd.Runnable() {
		// Left alone, cobra answers a mistyped subcommand with help and exit code 0.
		cmd.Args, cmd.RunE = cobra.ArbitraryArgs, needSubcommand
	}
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*began = true
			return run(cmd, args)
		}
	}
	for _, sub := range cmd.Commands() {
		prepare(sub, began)
	}
}

func needSubcommand(cmd *cobra.Command, args []string) error {
	var names []string
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			names = append(names, sub.Name())
		}
	}
	if len(args) == 0 {
		return Usagef("name a command: %s", strings.Join(names, ", "))
	}
	return Usagef("unknown command %q%s", args[0], suggest.Hint(args[0], names))
}

// help differs from cobra's own in that an unknown topic is bad usage.
func help() *cobra.Command {
	return &cobra.Command{
		Use:   "help [COMMAND]",
		Short: "Show help for a command",
		ValidArgsFunction: func(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
			topic, _, _ := cmd.Root().Find(args)
			for _, sub := range topic.Commands() {
				if sub.IsAvailableCommand() {
					names = append(names, sub.Name())
				}
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			topic, rest, err := cmd.Root().Find(args)
			if err != nil || len(rest) > 0 {
				return Usagef("unknown command %q", strings.Join(args, " "))
			}
			topic.InitDefaultHelpFlag()
			topic.InitDefaultVersionFlag()
			return topic.Help()
		},
	}
}
