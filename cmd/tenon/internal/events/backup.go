package events

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/hooks/store/sqlite"
)

func backupCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "backup FILE",
		Short: "Copy a SQLite store to a new file, also while the app writes",
		Args:  namedArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if remote, err := natsConfig(cmd); err != nil {
				return err
			} else if remote != nil {
				return errors.New("the event store is NATS, which has its own backup: nats account backup")
			}
			path, err := storePath(cmd)
			if err != nil {
				return err
			} else if err := sqlite.Backup(cmd.Context(), path, args[0]); err != nil {
				return explainAbsent(err, path)
			}
			return newSession(cmd, nil).done(map[string]any{"backup": args[0]}, "%s is copied to %s", path, args[0])
		},
	}
}
