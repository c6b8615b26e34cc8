package gen

import (
	"fmt"
	"path/filepath"

	"github.com/samber/lo"
	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
)

// Command returns "tenon gen".
func Command() *cobra.Command {
	var check, asJSON bool
	cmd := &cobra.Command{
		Use:   "gen [DIR]",
		Short: "Wire what the folders under app/ declare",
		Long: "Gen writes " + File + ` for the app or plugin in DIR, by default the current folder. It wires:

  app/controller, app/service, app/proxy   each New... function, built once for each request
  app/middleware                           the function of each file that returns a fiber.Handler
  app, app/extend, app/schedule            each Register... function, called at load`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			dir := lo.FirstOr(args, ".")
			run := lo.Ternary(check, verify, Write)
			changed, err := run(dir)
			if err != nil {
				return err
			}
			name := filepath.Join(dir, File)
			if asJSON {
				return cli.JSON(cmd.OutOrStdout(), map[string]any{"file": name, "changed": changed})
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), lo.Ternary(changed, "wrote %s\n", "%s is up to date\n"), cli.Escape(name))
			return err
		},
	}
	cmd.Flags().BoolVar(&check, "check", false, "write nothing, and fail if the file is stale")
	cli.JSONFlag(cmd, &asJSON)
	return cmd
}

// verify is Write, with an error in place of the change.
func verify(dir string) (bool, error) {
	_, stale, err := plan(dir)
	if stale {
		err = fmt.Errorf("%s is %w; run tenon gen", filepath.Join(dir, File), errStale)
	}
	return false, err
}
