// Package host has the commands that make an app of a folder and the bundled plugins.
package host

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"

	"github.com/samber/lo"
	"github.com/spf13/cobra"
	"go.uber.org/dig"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/admin"
	"github.com/tenonfx/tenon/extend/function"
	"github.com/tenonfx/tenon/extend/npm"
	"github.com/tenonfx/tenon/extend/observe"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/extend/script"
	"github.com/tenonfx/tenon/extend/security"
	"github.com/tenonfx/tenon/extend/static"
	"github.com/tenonfx/tenon/extend/subprocess"
	"github.com/tenonfx/tenon/extend/userservice"
	"github.com/tenonfx/tenon/extend/view"
	"github.com/tenonfx/tenon/extend/watcher"
	"github.com/tenonfx/tenon/hooks/store/nats"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/plugin/engine"
)

//go:embed config
var defaults embed.FS

// Commands returns `tenon run`, `check`, `config` and `function`.
func Commands() []*cobra.Command {
	return []*cobra.Command{runCommand(), checkCommand(), configCommand(), functionCommand()}
}

// bundle returns the app in the folder that args name, or in the current one.
func bundle(args ...string) (fx.Option, error) {
	dir := cmp.Or(lo.FirstOrEmpty(args), ".")
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return nil, fmt.Errorf("%q is not a folder", dir)
	}
	return fx.Options(
		app.Module(), app.Dir(dir), config.Files(defaults), sqlite.Module(), nats.Module(),
		observe.Plugin, security.Plugin, static.Plugin, view.Plugin, userservice.Plugin, watcher.Plugin,
		schedule.Plugin, npm.Plugin, function.Plugin, script.Plugin, subprocess.Plugin, admin.Plugin,
	), nil
}

// inspecting makes an app that leaves nothing behind, and logs only findings and what is from level up.
func inspecting(cmd *cobra.Command, level slog.Level, only ...string) fx.Option {
	return fx.Options(
		directive.New(&engine.Inspect{Only: only}), fx.NopLogger,
		app.LogHandler(quiet{slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: min(level, slog.LevelWarn)}), level}),
	)
}

// quiet drops what is below a level, but for findings: they explain a result that looks wrong.
type quiet struct {
	slog.Handler
	level slog.Level
}

func (q quiet) Handle(ctx context.Context, r slog.Record) error {
	if r.Level < q.level && r.Message != "finding" {
		return nil
	}
	return q.Handler.Handle(ctx, r)
}

func (q quiet) WithAttrs(attrs []slog.Attr) slog.Handler {
	return quiet{q.Handler.WithAttrs(attrs), q.level}
}

func (q quiet) WithGroup(name string) slog.Handler { return quiet{q.Handler.WithGroup(name), q.level} }

// errSeen ends a boot that has gone as far as the command needs.
var errSeen = errors.New("the command has seen enough")

// look builds an app until one of opts returns errSeen, which has the host undo all that it built.
func look(cmd *cobra.Command, args []string, level slog.Level, opts ...fx.Option) error {
	base, err := bundle(args...)
	if err != nil {
		return err
	}
	if err := fx.New(slices.Concat([]fx.Option{base, inspecting(cmd, level)}, opts)...).Err(); !errors.Is(err, errSeen) {
		return cause(err)
	}
	return nil
}

// cause drops what dig says of the path to a failure, which is of no use without Go code.
func cause(err error) error {
	if _, ok := err.(dig.Error); ok { //nolint:errorlint // dig's errors inside the host's are explained already
		return dig.RootCause(err)
	}
	return err
}

// during runs fn while the app is up.
func during(ctx context.Context, a *fx.App, fn func() error) error {
	if err := a.Err(); err != nil {
		return cause(err)
	}
	starting, cancel := context.WithTimeout(ctx, a.StartTimeout())
	defer cancel()
	if err := a.Start(starting); err != nil {
		return err
	}
	err := fn()
	stopping, cancel := context.WithTimeout(context.WithoutCancel(ctx), a.StopTimeout())
	defer cancel()
	return errors.Join(err, a.Stop(stopping))
}

func folderArg(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveFilterDirs
}
