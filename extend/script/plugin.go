package script

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.uber.org/fx"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/internal/globals"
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
	// ErrEntry is for a folder without an index.js or index.ts, or with one that exports no function.
	ErrEntry = errors.New("the script has no usable entry")
	// ErrTimeLimit is for code that ran past script.timeLimit without a pause.
	ErrTimeLimit = js.ErrTimeLimit
	// ErrCallDepth is for endless recursion.
	ErrCallDepth = js.ErrCallDepth
)

// entries returns the names that the entry may have. The first that is there counts.
func entries() []string {
	return strings.Fields("index.js index.ts index.mjs index.cjs index.mts index.cts")
}

func entryOf(dir string) (string, bool) {
	return lo.Find(entries(), func(name string) bool {
		info, err := os.Stat(filepath.Join(dir, name))
		return !errors.Is(err, os.ErrNotExist) && (err != nil || !info.IsDir())
	})
}

type settings struct {
	TimeLimit time.Duration
	Watch     *bool // if it is not set, in local only
	Fetch     globals.Fetch
}

func defaults() settings {
	return settings{TimeLimit: 5 * time.Second, Fetch: globals.Fetch{Timeout: 10 * time.Second, MaxBytes: 10 << 20}}
}

func (s settings) Validate() error {
	if s.TimeLimit <= 0 {
		return errors.New("timeLimit must be above zero")
	}
	return s.Fetch.Validate()
}

func load(_ context.Context, dir string, meta plugin.Meta) (fx.Option, error) {
	entry, ok := entryOf(dir)
	if !ok {
		return nil, fmt.Errorf("%w: there is no file index.js or index.ts in %s; add one with export default function (app) { ... }", ErrEntry, dir)
	}
	// To ask for the scheduler without the dependency would be a finding.
	if !slices.ContainsFunc(meta.Dependencies, func(d plugin.Dependency) bool { return d.Name == "schedule" }) {
		return fx.Invoke(func(g given) error { return start(g, dir, entry, nil) }), nil
	}
	return fx.Invoke(func(g given, in scheduling) error { return start(g, dir, entry, in.jobs(g.Self)) }), nil
}
