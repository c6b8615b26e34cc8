package host

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

func configCommand() *cobra.Command {
	var asJSON bool
	var key string
	cmd := &cobra.Command{
		Use:               "config [DIR]",
		Short:             "Print the settings that `tenon run` would use, with secrets hidden",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: folderArg,
		RunE: func(cmd *cobra.Command, args []string) error {
			if key == "" && cmd.Flags().Changed("explain") {
				return cli.Usagef("--explain needs a key, such as http.addr")
			}
			var cfg *config.Config
			// The journal would warn of the handler below, as of any that fails.
			err := look(cmd, args, slog.LevelError, nil, plugin.Setup(func(list *hooks.List, c *config.Config) error {
				cfg = c
				return hooks.ConfigDidLoad.Register(list, func(context.Context) error { return errSeen }).Err()
			}))
			switch {
			case err != nil:
				return err
			case key != "":
				return explain(cmd.OutOrStdout(), cfg, key, asJSON)
			case asJSON:
				return cli.JSON(cmd.OutOrStdout(), cfg.Dump())
			}
			var text strings.Builder
			enc := yaml.NewEncoder(&text)
			enc.SetIndent(2)
			if err := enc.Encode(cfg.Dump()); err != nil {
				return err
			}
			return printLines(cmd.OutOrStdout(), text.String())
		},
	}
	cli.JSONFlag(cmd, &asJSON)
	cmd.Flags().StringVar(&key, "explain", "", "tell which layer set this `key`")
	return cmd
}

func explain(w io.Writer, cfg *config.Config, key string, asJSON bool) error {
	e, err := cfg.Explain(key)
	if err != nil {
		return err
	} else if asJSON {
		return cli.JSON(w, e)
	}
	return printLines(w, e.String())
}

func printLines(w io.Writer, text string) error {
	for line := range strings.Lines(text) {
		if _, err := fmt.Fprintln(w, cli.Escape(strings.TrimSuffix(line, "\n"))); err != nil {
			return err
		}
	}
	return nil
}
