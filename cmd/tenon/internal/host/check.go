package host

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"github.com/samber/lo"
	"github.com/spf13/cobra"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/plugin"
)

func checkCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:               "check [DIR]",
		Short:             "Validate what `tenon run` would serve, without listening",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: folderArg,
		RunE: func(cmd *cobra.Command, args []string) error {
			_, noModule := os.Stat(filepath.Join(lo.FirstOrEmpty(args), "go.mod"))
			if noModule == nil {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning: this checks scripts, functions and the bundled plugins; the folder's Go plugins are checked by its tests")
			}
			var order []string
			findings := []journal.Effect{}
			err := look(cmd, args, slog.LevelWarn, &findings, fx.Invoke(func(host *plugin.Host, j *hooks.Journal) error {
				order = lo.FilterMap(j.State().Plugins(), func(p journal.Plugin, _ int) (string, bool) {
					return p.Name, p.Status == journal.Loading && !strings.HasSuffix(p.Name, ":agent")
				})
				err := (*engine.Host)(host).Boot().Check()
				findings = append(findings, j.State().Findings()...)
				return cmp.Or(err, errSeen)
			}))
			if err != nil && noModule == nil {
				return fmt.Errorf("%w\nthat is no fault if the folder's Go code provides what is missing: check a Go app with `go test ./...`", err)
			}
			if err != nil {
				return err
			} else if asJSON {
				return cli.JSON(cmd.OutOrStdout(), map[string]any{"order": order, "findings": findings})
			}
			fmt.Fprintln(cmd.OutOrStdout(), "ok; the plugins load in this order:")
			for _, name := range order {
				fmt.Fprintln(cmd.OutOrStdout(), " ", name)
			}
			for _, f := range findings {
				fmt.Fprintf(cmd.OutOrStdout(), "finding %s: %s\n", f.Name, f.Detail)
			}
			return nil
		},
	}
	cli.JSONFlag(cmd, &asJSON)
	return cmd
}
