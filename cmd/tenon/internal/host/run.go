package host

import (
	"github.com/spf13/cobra"
	"go.uber.org/fx"
)

func runCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "run [DIR]",
		Short:             "Serve a folder of script plugins and functions, with the bundled plugins",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: folderArg,
		RunE: func(cmd *cobra.Command, args []string) error {
			base, err := bundle(args...)
			if err != nil {
				return err
			}
			return during(cmd.Context(), fx.New(base, fx.NopLogger), func() error {
				<-cmd.Context().Done()
				return nil
			})
		},
	}
}
