package events

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/samber/lo"
	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

func consumersCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "consumers",
		Short:             "Show each consumer's lag, and what is stuck",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return withStore(cmd, session.listConsumers) },
	}
}

// statuses returns the consumers, and after them the other readers.
func (s session) statuses() ([]durable.Status, error) {
	consumers, err := durable.Statuses(s.ctx, s.store)
	if err != nil {
		return nil, err
	}
	readers, err := durable.Readers(s.ctx, s.store)
	return append(consumers, readers...), err
}

func (s session) listConsumers() error {
	all, err := s.statuses()
	if err != nil {
		return err
	}
	return table(s, all, "no consumers", "HOOK\tCONSUMER\tPOSITION\tLAG\tSTATE", func(c durable.Status) []any {
		var state []string
		if !c.Reader {
			state = append(state, lo.Ternary(c.Running, "running", "stopped"))
		}
		if c.Parked > 0 {
			state = append(state, fmt.Sprint(c.Parked, " parked"))
		}
		if c.Attempts > 0 {
			state = append(state, fmt.Sprintf("stuck on event %d (attempt %d): %s", c.Position+1, c.Attempts, c.Error))
		}
		return []any{c.Hook, c.Name, c.Position, c.Lag, cmp.Or(strings.Join(state, ", "), "-")}
	})
}

func parseSeq(text, shownBy string) (uint64, error) {
	seq, err := strconv.ParseUint(text, 10, 64)
	if err != nil || seq == 0 {
		return 0, cli.Usagef("SEQ is %q, and must be an event's number; 'tenon events %s' shows it", text, shownBy)
	}
	return seq, nil
}

func skipCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "skip HOOK CONSUMER SEQ",
		Short:             "Move a consumer or a projection past the event that stops it",
		Args:              namedArgs(3),
		ValidArgsFunction: completeNames(consumerNames),
		RunE: func(cmd *cobra.Command, args []string) error {
			hook, name := args[0], args[1]
			seq, err := parseSeq(args[2], "consumers")
			if err != nil {
				return err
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
	all, _ := s.statuses()
	return lo.Uniq(lo.FilterMap(all, func(c durable.Status, _ int) (string, bool) {
		if len(args) == 0 {
			return c.Hook, true
		}
		return c.Name, len(args) == 1 && c.Hook == args[0]
	}))
}
