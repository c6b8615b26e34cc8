package script

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/internal/js"
	"github.com/tenonfx/tenon/extend/watcher"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin is a bundle: the loader of scripts, the plugin "script", which holds their settings and
// reloads them on a save, and the plugin "watcher". The loader takes every folder that it is
// offered, so put other loaders before it.
var Plugin = fx.Options(
	plugin.Loader(load),
	watcher.Plugin,
	plugin.New(
		plugin.Meta{Name: "script", Type: plugin.Simple, Dependencies: []plugin.Dependency{{Name: "watcher", Optional: true}}},
		config.Section("script", defaults()),
		fx.Invoke(followSaves),
	),
)

// Errors wrap these, and add the plugin, the file and the line.
var (
	// ErrEntry is for a folder without an index.js, or with one that exports no function.
	ErrEntry = errors.New("the script has no usable entry")
	// ErrTimeLimit is for code that ran past script.timeLimit without a pause.
	ErrTimeLimit = js.ErrTimeLimit
	// ErrCallDepth is for endless recursion.
	ErrCallDepth = js.ErrCallDepth
)

const entry = "index.js"

type settings struct {
	TimeLimit time.Duration
	Watch     *bool // if it is not set, in local only
}

func defaults() settings { return settings{TimeLimit: 5 * time.Second} }

func (s settings) Validate() error {
	if s.TimeLimit <= 0 {
		return errors.New("timeLimit must be above zero")
	}
	return nil
}

func load(_ context.Context, dir string, _ plugin.Meta) (fx.Option, error) {
	if info, err := os.Stat(filepath.Join(dir, entry)); errors.Is(err, os.ErrNotExist) || err == nil && info.IsDir() {
		return nil, fmt.Errorf("%w: there is no file %s in %s; add one with module.exports = function (app) { ... }", ErrEntry, entry, dir)
	}
	return fx.Invoke(func(g given) error { return start(g, dir) }), nil
}
