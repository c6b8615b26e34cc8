package console

import (
	"fmt"
	"net/http"

	"github.com/samber/lo"
	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/suggest"
)

func hooksCommand() *cobra.Command {
	return &cobra.Command{
		Use: "hooks [HOOK]", Short: "List the hooks of a running app, with their handlers in order", Args: cobra.MaximumNArgs(1),
		Long: "List each hook of a running app with its kind and types, its handlers in order, and why each is where it is.\n" +
			"A handler with no note is in load order. For an app that is not running, use 'tenon replay'.",
		RunE: func(cmd *cobra.Command, args []string) error {
			all, _, err := call[[]journal.Hook](cmd, http.MethodGet, "/hooks")
			if err != nil {
				return err
			}
			shown := lo.Filter(all, func(h journal.Hook, _ int) bool { return len(args) == 0 || h.Name == args[0] })
			if len(args) > 0 && len(shown) == 0 {
				return fmt.Errorf("there is no hook %q%s", args[0], suggest.Hint(args[0], lo.Map(all, func(h journal.Hook, _ int) string { return h.Name })))
			} else if wantsJSON(cmd) {
				return cli.JSON(cmd.OutOrStdout(), shown)
			}
			var rows [][]any
			cli.HookRows(shown, func(cells ...string) { rows = append(rows, lo.ToAnySlice(cells)) })
			return cli.Table(cmd.OutOrStdout(), rows, "no hooks", "HOOK\tOWNER\tAT\tNOTES", func(row []any) []any { return row })
		},
	}
}
