package events

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/extend/outbox"
)

// OutboxCommand returns "outbox".
func OutboxCommand() *cobra.Command {
	var table string
	ddl := &cobra.Command{
		Use:       "ddl sqlite|postgres",
		Short:     "Print the statements that create an outbox's tables, for a migration tool",
		Args:      namedArgs(1),
		ValidArgs: []string{string(outbox.SQLite), string(outbox.Postgres)},
		RunE: func(cmd *cobra.Command, args []string) error {
			text, err := outbox.DDL(outbox.Dialect(args[0]), outbox.Table(table))
			if err != nil {
				return cli.Usagef("%v", err)
			}
			_, err = io.WriteString(cmd.OutOrStdout(), text)
			return err
		},
	}
	ddl.Flags().StringVar(&table, "table", "tenon_outbox", "the table's `name`")
	cmd := &cobra.Command{Use: "outbox", Short: "Work with the outbox in the app's own database"}
	cmd.AddCommand(ddl)
	return cmd
}
