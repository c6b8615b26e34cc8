package events

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/samber/lo"
	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

func parkedCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "parked [HOOK [CONSUMER]]",
		Short:             "List the events that consumers have given up on",
		Args:              cobra.MaximumNArgs(2),
		ValidArgsFunction: completeNames(consumerNames),
		RunE: func(cmd *cobra.Command, args []string) error {
			return withStore(cmd, func(s session) error {
				all, err := durable.ListParked(s.ctx, s.store, lo.NthOrEmpty(args, 0), lo.NthOrEmpty(args, 1))
				if err != nil {
					return err
				}
				return table(s, all, "no parked events", "HOOK\tCONSUMER\tSEQ\tSINCE\tATTEMPTS\tERROR", func(p durable.Parked) []any {
					return []any{p.Hook, p.Consumer, p.Seq, p.Since.Local().Format(time.DateTime), p.Attempts, lo.Ternary(p.Retrying, "(to be retried) ", "") + p.Error}
				})
			})
		},
	}
}

func retryCommand() *cobra.Command {
	return onParked("retry", "Have a consumer try a parked event again", "retrying", "will be retried when the consumer runs", durable.Retry)
}

func discardCommand() *cobra.Command {
	return onParked("discard", "Drop a parked event", "discarded", "is discarded", durable.Discard)
}

func onParked(verb, short, key, outcome string, do func(context.Context, store.Store, string, string, uint64) error) *cobra.Command {
	return &cobra.Command{
		Use:               verb + " HOOK CONSUMER SEQ|all",
		Short:             short,
		Args:              namedArgs(3),
		ValidArgsFunction: completeNames(consumerNames),
		RunE: func(cmd *cobra.Command, args []string) error {
			hook, name, all := args[0], args[1], args[2] == "all"
			seq, err := parseSeq(args[2], "parked")
			if err != nil && !all {
				return err
			}
			return withStore(cmd, func(s session) (err error) {
				parked := []durable.Parked{{Seq: seq}}
				if all {
					parked, err = durable.ListParked(s.ctx, s.store, hook, name)
				}
				if err == nil && len(parked) == 0 {
					return fmt.Errorf("consumer %q of hook %q has no parked events", name, hook)
				}
				for _, p := range parked {
					failure := do(s.ctx, s.store, hook, name, p.Seq)
					if failure == nil {
						failure = s.done(map[string]any{"hook": hook, "name": name, key: p.Seq}, "event %d for consumer %q of hook %q %s", p.Seq, name, hook, outcome)
					}
					err = errors.Join(err, failure)
				}
				return err
			})
		},
	}
}
