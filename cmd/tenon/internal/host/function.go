package host

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"os"

	"github.com/spf13/cobra"
	"go.uber.org/fx"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/function"
	"github.com/tenonfx/tenon/extend/npm"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/config/settings"
)

func functionCommand() *cobra.Command {
	var engine, dir string
	run := &cobra.Command{
		Use:   "run FILE",
		Short: "Run one exported function on messages from stdin",
		Long: `Run the function in FILE, a Node-RED export or library file. Each line of stdin is a message.
Each line of stdout is {"output": N, "msg": {...}} or {"error": "..."}. After any error the exit code is 1.`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			chosen := function.Engine(engine)
			if chosen != "" && chosen != function.Embedded && chosen != function.Node {
				return cli.Usagef("--engine is %q; use embedded or node", engine)
			}
			f, err := readFunction(cmd, args[0])
			if err != nil {
				return err
			} else if chosen != "" {
				f.Engine = chosen
			}
			return try(cmd, dir, f)
		},
	}
	run.Flags().StringVar(&engine, "engine", "", "embedded or node (default: node if it has modules, or uses what embedded lacks)")
	run.Flags().StringVar(&dir, "dir", ".", "the `folder` of the app whose settings and modules it uses")
	run.Flags().Bool("json", true, "print JSON, as it always does")
	cmd := &cobra.Command{Use: "function", Short: "Work with functions"}
	cmd.AddCommand(run)
	return cmd
}

func readFunction(cmd *cobra.Command, file string) (function.Function, error) {
	data, err := os.ReadFile(file)
	if err != nil {
		return function.Function{}, err
	}
	all, err := function.Import(file, data)
	if err != nil {
		return function.Function{}, err
	} else if n := len(all.Functions); n > 1 {
		return function.Function{}, fmt.Errorf("%s has %d functions; export just one", file, n)
	}
	for _, note := range all.Notes {
		cli.Warnf(cmd, "%s: %s", file, note)
	}
	return all.Functions[0], nil
}

func try(cmd *cobra.Command, dir string, f function.Function) error {
	base, err := bundle(dir)
	if err != nil {
		return err
	}
	var fns *function.Functions
	a := fx.New(base, inspecting(newQuiet(cmd, slog.LevelWarn), "function", "npm"),
		directive.New(&settings.Override{Key: "http.listen", Value: false}), directive.New(&settings.Override{Key: "function.dir", Value: ""}),
		di.Import[*function.Functions](), fx.Populate(&fns))
	return during(cmd.Context(), a, func() error {
		ctx, cancel := context.WithCancelCause(cmd.Context())
		defer cancel(nil)
		failures := 0
		report := func(e function.Event) {
			var line any = e.Output
			if e.Err != nil {
				failures, line = failures+1, map[string]string{"error": e.Err.Error()}
			} else if e.Output == nil {
				cli.Warnf(cmd, "%s %s", e.Level, e.Log)
				return
			}
			if err := cli.JSON(cmd.OutOrStdout(), line); err != nil {
				cancel(err)
			}
		}
		progress := npm.Progress(func(line string) { cli.Warnf(cmd, "%s", line) })
		if err := fns.Try(ctx, f, lines(ctx, cmd.InOrStdin(), cancel), report, progress); ctx.Err() != nil {
			return context.Cause(ctx)
		} else if err != nil {
			report(function.Event{Err: err})
			return err
		} else if failures > 0 {
			return fmt.Errorf("errors reported: %d", failures)
		}
		return nil
	})
}

// lines yields those that are not blank, until ctx ends. A read of a terminal cannot be cancelled,
// so it is left to a goroutine.
func lines(ctx context.Context, r io.Reader, fail func(error)) iter.Seq[json.RawMessage] {
	return func(yield func(json.RawMessage) bool) {
		next := make(chan []byte)
		go func() {
			defer close(next)
			for in, err := bufio.NewReader(transform.NewReader(r, unicode.BOMOverride(transform.Nop))), error(nil); err == nil && ctx.Err() == nil; {
				var line []byte
				if line, err = in.ReadBytes('\n'); err != nil && !errors.Is(err, io.EOF) {
					fail(err)
				} else if line = bytes.TrimSpace(line); len(line) > 0 {
					select {
					case next <- line:
					case <-ctx.Done():
					}
				}
			}
		}()
		for {
			select {
			case line, ok := <-next:
				if !ok || !yield(line) {
					return
				}
			case <-ctx.Done():
				return
			}
		}
	}
}
