// Package dev is `tenon dev`: it regenerates, rebuilds and restarts an app whenever a file is saved.
package dev

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/extend/watcher"
)

const debounce = 100 * time.Millisecond

// Command returns `tenon dev`.
func Command() *cobra.Command {
	return &cobra.Command{
		Use:   "dev [DIR] [-- ARGS...]",
		Short: "Run an app, and regenerate, rebuild and restart it on each save",
		Long: "Run the app in DIR with ARGS. After a compile error the last good build keeps serving.\n" +
			"A plugin that has a source in config/plugin.yaml is rebuilt and reloaded alone, and the app keeps running.",
		Args: cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			var pass []string
			if dash := cmd.ArgsLenAtDash(); dash >= 0 {
				args, pass = args[:dash], args[dash:]
			}
			if len(args) > 1 {
				return cli.Usagef("give one folder, and the app's own arguments after --")
			}
			dir, err := filepath.Abs(strings.Join(args, ""))
			if err != nil {
				return err
			}
			if sources, _ := filepath.Glob(filepath.Join(globEscape(dir), "*.go")); len(sources) == 0 {
				return fmt.Errorf("%s has no Go files; give the folder of the app's main package", dir)
			}
			return run(cmd.Context(), dir, pass, cmd.OutOrStdout(), cmd.ErrOrStderr())
		},
	}
}

func globEscape(path string) string {
	return strings.NewReplacer("[", "[[]", "*", "[*]", "?", "[?]").Replace(path)
}

func run(ctx context.Context, dir string, args []string, stdout, stderr io.Writer) error {
	tree, err := watcher.NewTree(debounce, dir, filepath.Join(dir, ".env"))
	if err != nil {
		return err
	}
	defer tree.Close()
	binaries, err := os.MkdirTemp("", "tenon-dev")
	if err != nil {
		return err
	}
	defer os.RemoveAll(binaries)
	a := &app{dir: dir, args: args, binaries: binaries, stdout: stdout, stderr: stderr}
	defer a.stop()

	var programs []string
	for changed := []string{dir}; ; {
		// What the app or a build writes is no reason to build.
		changed = slices.DeleteFunc(changed, func(path string) bool {
			return within(path, a.runDir()) || path != dir && slices.ContainsFunc(programs, func(program string) bool { return within(program, path) })
		})
		if len(changed) > 0 {
			programs = a.buildPrograms(ctx, changed)
			a.update(ctx, slices.ContainsFunc(changed, func(path string) bool {
				return within(path, filepath.Join(dir, "config")) || path == filepath.Join(dir, ".env")
			}))
		}
		if changed, err = tree.Next(ctx); errors.Is(err, context.Canceled) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

func within(path, dir string) bool {
	rel, err := filepath.Rel(dir, path)
	return err == nil && filepath.IsLocal(rel)
}
