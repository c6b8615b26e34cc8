package watcher

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin is the plugin "watcher". It exports a [*Watcher].
var Plugin = plugin.New(
	plugin.Meta{Name: "watcher", Type: plugin.Simple},
	config.Section("watcher", settings{Debounce: 100 * time.Millisecond}),
	fx.Provide(newWatcher), di.Export[*Watcher](di.Public),
	fx.Invoke(followConfig),
	plugin.Agent(fx.Invoke(startAgent)),
)

type settings struct {
	Debounce time.Duration
	Refresh  bool
}

func (s settings) Validate() error {
	if s.Debounce <= 0 {
		return errors.New("debounce must be above zero")
	}
	return nil
}

// Watcher watches files for plugins.
type Watcher struct {
	dir      string
	debounce time.Duration
	log      *slog.Logger
	agent    *link // nil in an app of one process
}

// source is a Tree, or in a cluster, what stands for the agent's.
type source interface {
	Next(ctx context.Context) ([]string, error)
	Close() error
}

func newWatcher(s settings, self *plugin.Instance, cfg *config.Config, log *slog.Logger) *Watcher {
	w := &Watcher{dir: cfg.Dir(), debounce: s.Debounce, log: log}
	if !cluster.Single(self) {
		w.agent = newLink(self)
	}
	return w
}

func (w *Watcher) open(path string) (source, error) {
	if w.agent != nil {
		return w.agent.open(path)
	}
	return NewTree(w.debounce, path)
}

// Watch calls fn with the absolute paths of the files at or below path that have come, gone or
// changed. A relative path counts from the app's folder, and need not exist yet. Calls come one at
// a time, and an error or panic in one is logged. The watch is an effect of self's.
func (w *Watcher) Watch(self *plugin.Instance, path string, fn func(ctx context.Context, changed []string) error) *hooks.Handle {
	if fn == nil {
		return self.Refuse("watch", path, errors.New("the function is nil"))
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(w.dir, path)
	}
	tree, err := w.open(path)
	if err != nil {
		return self.Refuse("watch", path, err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { w.feed(ctx, self, tree, fn) })
	return self.Record("watch", path, func(context.Context) error {
		cancel()
		running.Wait()
		return tree.Close()
	})
}

func (w *Watcher) feed(ctx context.Context, self *plugin.Instance, tree source, fn func(context.Context, []string) error) {
	for {
		changed, err := tree.Next(ctx)
		if err == nil {
			err = self.Do(ctx, "watch", func(ctx context.Context) error { return fn(ctx, changed) })
		}
		if ctx.Err() != nil || errors.Is(err, hooks.ErrRetired) {
			return
		} else if err != nil {
			w.log.Error("a watch failed", "of", self.Name(), "error", err)
		}
	}
}

// followConfig has an edit of config/ or .env reload the plugins that it concerns.
func followConfig(s settings, w *Watcher, self *plugin.Instance, host *plugin.Host) error {
	// A refresh is made in every process, so one worker of a machine asks.
	if !s.Refresh || cluster.Self(self).Slot != 1 {
		return nil
	}
	refresh := func(ctx context.Context, changed []string) error {
		r, err := host.Refresh(ctx)
		switch {
		case errors.Is(err, plugin.ErrReentrant):
			w.log.Error("the edit concerns the watcher itself, so the old settings stay; reload it, or restart", "files", changed)
		case err != nil && !errors.Is(err, plugin.ErrUnclean):
			w.log.Error("the edit was refused, and the old settings stay", "files", changed, "error", err)
		case len(r.Loaded)+len(r.Reloaded)+len(r.Unloaded) > 0:
			w.log.Info("config changed", "loaded", r.Loaded, "reloaded", r.Reloaded, "unloaded", r.Unloaded)
			return err
		}
		return nil
	}
	return errors.Join(w.Watch(self, "config", refresh).Err(), w.Watch(self, ".env", refresh).Err())
}
