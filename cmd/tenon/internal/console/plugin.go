package console

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/samber/lo"
	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/plugin"
)

type entry struct {
	Name         string
	State        journal.Status
	Detail       string
	Dependencies []plugin.Dependency
	Effects      []journal.Effect
}

func pluginCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "plugin", Short: "List, load, unload and reload the plugins of a running app"}
	cmd.AddCommand(
		&cobra.Command{Use: "list", Short: "List the plugins, in load order", Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
			return show(cmd, http.MethodGet, "/plugins", func(w io.Writer, all []entry) error {
				return cli.Table(w, all, "no plugins", "PLUGIN\tSTATE\tEFFECTS\tNEEDS\tWHY", func(p entry) []any {
					needs := lo.Map(p.Dependencies, func(d plugin.Dependency, _ int) string { return d.Name + lo.Ternary(d.Optional, "?", "") })
					why, _, _ := strings.Cut(p.Detail, "\n")
					return []any{p.Name, p.State, len(p.Effects), strings.Join(needs, ", "), why}
				})
			})
		}},
		changeCommand("load", "Load a plugin"), changeCommand("unload", "Unload a plugin"), changeCommand("reload", "Reload a plugin and its dependents"),
		refreshCommand(),
	)
	return cmd
}

func changeCommand(op, short string) *cobra.Command {
	var cascade, dryRun, persist bool
	cmd := &cobra.Command{
		Use: op + " NAME", Short: short, Args: cobra.ExactArgs(1),
		ValidArgsFunction: func(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			all, _, _ := call[[]entry](cmd, http.MethodGet, "/plugins")
			return lo.FilterMap(all, func(p entry, _ int) (string, bool) {
				return p.Name, len(args) == 0 && (p.State == journal.Active) != (op == "load")
			}), cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if strings.Trim(args[0], ".") == "" {
				return cli.Usagef("name a plugin")
			}
			query := url.Values{"cascade": {strconv.FormatBool(cascade)}, "dryRun": {strconv.FormatBool(dryRun)}, "persist": {strconv.FormatBool(persist)}}
			return show(cmd, http.MethodPost, "/plugins/"+url.PathEscape(args[0])+"/"+op+"?"+query.Encode(), func(w io.Writer, r plugin.Report) error {
				return printReport(w, r, dryRun, true)
			})
		},
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "only show what would change")
	cmd.Flags().BoolVar(&cascade, "cascade", false, lo.Ternary(op == "unload",
		"also unload the plugins that require it", "also load what it requires, and what a cascade unloaded with it"))
	cmd.Flags().BoolVar(&persist, "persist", false, "have what is loaded or unloaded stay so after a restart")
	return cmd
}

func refreshCommand() *cobra.Command {
	var dryRun bool
	cmd := &cobra.Command{
		Use: "refresh", Short: "Read config and the plugin files again, and load, unload and reload what has changed", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return show(cmd, http.MethodPost, "/refresh?dryRun="+strconv.FormatBool(dryRun), func(w io.Writer, r plugin.Report) error {
				if len(r.Loaded)+len(r.Reloaded)+len(r.Unloaded) == 0 {
					return lo.T2(fmt.Fprintln(w, "the files have changed nothing")).B
				}
				return printReport(w, r, dryRun, false)
			})
		},
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "only show what would change")
	return cmd
}

// printReport takes byHand for a change that the files don't have.
func printReport(w io.Writer, r plugin.Report, dryRun, byHand bool) error {
	var text strings.Builder
	line := func(did, would string, names ...string) {
		if len(names) > 0 {
			fmt.Fprintf(&text, "%s %s\n", lo.Ternary(dryRun, "would "+would, did), cli.Escape(strings.Join(names, ", ")))
		}
	}
	line("unloaded", "unload", r.Unloaded...)
	line("reloaded", "reload", r.Reloaded...)
	line("loaded", "load", r.Loaded...)
	for _, e := range r.Undone {
		line("  undid", "undo", fmt.Sprintf("%s %s of %s", e.Type, e.Name, e.Owner))
	}
	line("cut off", "", r.Cut...)
	if len(r.Loaded)+len(r.Unloaded) > 0 && !dryRun && byHand {
		fmt.Fprintln(&text, lo.Ternary(r.Stored, "this holds after a restart, until `tenon overrides clear`", "this lasts until a restart; --persist would store it"))
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func routesCommand() *cobra.Command {
	type route struct{ Method, Path, Owner, At string }
	return &cobra.Command{
		Use: "routes", Short: "List the routes of a running app, in matching order", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return show(cmd, http.MethodGet, "/routes", func(w io.Writer, all []route) error {
				return cli.Table(w, all, "no routes", "METHOD\tPATH\tOWNER\tAT", func(r route) []any { return []any{r.Method, r.Path, r.Owner, r.At} })
			})
		},
	}
}
