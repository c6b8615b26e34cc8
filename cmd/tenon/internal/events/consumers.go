package events

import (
	"fmt"
	"strconv"

	"github.com/samber/lo"
	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

func consumersCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "consumers",
		Short:             "Show each consumer's lag, and whether it is stuck",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return withStore(cmd, session.listConsumers) },
	}
}

func (s session) listConsumers() error {
	all, err := durable.Statuses(s.ctx, s.store)
	if err != nil {
		return err
	}
	return table(s, all, "no consumers", "HOOK\tCONSUMER\tPOSITION\tLAG\tSTATE", func(c durable.Status) []any {
		state := lo.Ternary(c.Running, "running", "stopped")
		if c.Attempts > 0 {
			state += fmt.Sprintf(", stuck on event %d (attempt %d): %s", c.Position+1, c.Attempts, c.Error)
		}
		return []any{c.Hook, c.Name, c.Position, c.Lag, state}
	})
}

func skipCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "skip HOOK CONSUMER SEQ",
		Short:             "Move a consumer past the event that it is stuck on",
		Args:              namedArgs(3),
		ValidArgsFunction: completeNames(consumerNames),
		RunE: func(cmd *cobra.Command, args []string) error {
			hook, name := args[0], args[1]
			seq, err := strconv.ParseUint(args[2], 10, 64)
			if err != nil || seq == 0 {
				return cli.Usagef("SEQ is %q, and must be an event's number; 'tenon events consumers' shows it", args[2])
			}
			return withStore(cmd, func(s session) error {
				if err := durable.Skip(s.ctx, s.store, hook, name, seq); err != nil {
					return err
				}
				return s.done(map[string]any{"hook": hook, "name": name, "skipped": seq}, "consumer %q of hook %q has skipped event %d", name, hook, seq)
			})
		},
	}
}

func forgetCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "forget HOOK CONSUMER",
		Short: "Drop the cursor of a consumer that is gone for good",
		Long: "Drop the cursor of a consumer that is gone for good, so that retention stops waiting for it.\n" +
			"If it does come back, it starts from the oldest event.",
		Args:              namedArgs(2),
		ValidArgsFunction: completeNames(consumerNames),
		RunE: func(cmd *cobra.Command, args []string) error {
			hook, name := args[0], args[1]
			return withStore(cmd, func(s session) error {
				if err := durable.Forget(s.ctx, s.store, hook, name); err != nil {
					return err
				}
				return s.done(map[string]any{"hook": hook, "name": name, "forgotten": true}, "consumer %q of hook %q is forgotten", name, hook)
			})
		},
	}
}

func consumerNames(s session, args []string) []string {
	all, _ := durable.Statuses(s.ctx, s.store)
	return lo.Uniq(lo.FilterMap(all, func(c durable.Status, _ int) (string, bool) {
		if len(args) == 0 {
			return c.Hook, true
		}
		return c.Name, len(args) == 1 && c.Hook == args[0]
	}))
}
