// Package host has the commands that make an app of a folder and the bundled plugins.
package host

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"os"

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
