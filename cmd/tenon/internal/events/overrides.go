package events

import (
	"cmp"
	"strings"
	"time"

	"github.com/samber/lo"
	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

func overridesCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "overrides",
		Short: "List the plugins that an operator has switched on or off",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return withStore(cmd, session.listOverrides) },
	}
}

func (s session) listOverrides() error {
	all, err := ledger.Overrides(s.ctx, s.store)
	if err != nil {
		return err
	}
	return table(s, all, "no overrides", "PLUGIN\tSTATE\tSINCE\tALONG WITH", func(o ledger.Override) []any {
		return []any{o.Plugin, lo.Ternary(o.Loaded, "on", "off"), o.Time.Local().Format(time.DateTime), cmp.Or(o.Cause, "-")}
	})
}

func clearCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "clear PLUGIN",
		Short: "Hand a plugin back to config, from the next boot",
		Long:  "Hand a plugin, and those that its cascade took along, back to config from the next boot.",
		Args:  namedArgs(1),
		ValidArgsFunction: completeNames(func(s session, args []string) []string {
			all, _ := ledger.Overrides(s.ctx, s.store)
			return lo.FilterMap(all, func(o ledger.Override, _ int) (string, bool) { return o.Plugin, len(args) == 0 })
		}),
		RunE: func(cmd *cobra.Command, args []string) error {
			return withStore(cmd, func(s session) error {
				cleared, err := ledger.ClearOverride(s.ctx, s.store, args[0])
				if err != nil {
					return err
				}
				return s.done(map[string]any{"cleared": cleared}, "from the next boot, config decides on: %s", strings.Join(cleared, ", "))
			})
		},
	}
}
