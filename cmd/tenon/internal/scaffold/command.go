// Package scaffold is "tenon new": it writes a small app or plugin that follows the conventions.
package scaffold

import (
	"fmt"
	"strings"

	"github.com/samber/lo"
	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
)

type options struct {
	plugin          bool
	module, replace string
}

// Command returns "tenon new".
func Command() *cobra.Command {
	var o options
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "new DIR",
		Short: "Write a new app or plugin",
		Long: `New writes a Go module with a page, a service, a middleware, a job and a test.
If one of its files exists, it writes nothing.`,
		Example: "  tenon new shop --replace ~/src/tenon\n  tenon new tenon-foo-bar --plugin --replace ~/src/tenon",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("replace") && o.replace == "" {
				return cli.Usagef("--replace is empty; name a checkout of Tenon")
			}
			p, err := describe(args[0], o)
			if err != nil {
				return err
			}
			files, err := p.render()
			if err != nil {
				return err
			}
			if err := addModule(files, p.Module, o.replace); err != nil {
				return err
			}
			written, err := write(args[0], files)
			if err != nil {
				return err
			}
			if o.replace == "" {
				cli.Warnf(cmd, "%s is not published yet, so this does not build until it has a checkout. In the new folder, run:", tenon)
				cli.Warnf(cmd, "  go mod edit -replace %s=PATH && go mod tidy", tenon)
			}
			if asJSON {
				return cli.JSON(cmd.OutOrStdout(), map[string]any{"dir": args[0], "name": p.Name, "module": p.Module, "files": written})
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "wrote the %s %s in %s:\n  %s\nIn that folder, run: %s\n",
				p.kind(), p.Name, cli.Escape(args[0]), strings.Join(written, "\n  "), lo.Ternary(o.plugin, "go test ./...", "go run ."))
			return err
		},
	}
	cmd.Flags().BoolVar(&o.plugin, "plugin", false, "write a plugin, named after the folder: tenon-foo-bar is fooBar")
	cmd.Flags().StringVar(&o.module, "module", "", "the module's `path` (default: the folder's name)")
	cmd.Flags().StringVar(&o.replace, "replace", "", "use the checkout of Tenon in this `folder`")
	_ = cmd.MarkFlagDirname("replace") // fails only for a flag that is not there
	cli.JSONFlag(cmd, &asJSON)
	return cmd
}
