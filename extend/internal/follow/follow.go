// Package follow reloads plugins as their files change.
package follow

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/watcher"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/plugin"
)

// Needs is what the plugin that follows must have.
type Needs struct {
	fx.In
	Watcher *watcher.Watcher `optional:"true"`
	Self    *plugin.Instance
	Host    *plugin.Host
	Config  *config.Config
	Journal *hooks.Journal
	Log     *slog.Logger
}

// follower reloads plugins as their files change. The watches are its own, not theirs: they
// must outlive a load that fails. One goroutine has all of its state.
type follower struct {
	Needs
	concerns func(path string, changed []string) bool
	saves    chan string // a plugin's name, or "" for the app's config
	watches  map[plugin.Folder]*hooks.Handle
	stale    []string // saved, and not yet loaded as they are now
}

// Saves follows the app's config, and the plugins with a path for which concerns reports true. It does so if on says
// so, or if that is nil, in local.
func Saves(w Needs, on *bool, concerns func(path string, changed []string) bool) error {
	// A reload is made in every process, so one worker of a machine asks.
	if w.Watcher == nil || !lo.FromPtrOr(on, w.Config.Env() == "local") || cluster.Self(w.Self).Slot != 1 {
		return nil
	}
	f := &follower{Needs: w, concerns: concerns, saves: make(chan string, 256), watches: map[plugin.Folder]*hooks.Handle{}}
	for _, path := range []string{"config", ".env"} {
		if err := w.Watcher.Watch(w.Self, path, func(context.Context, []string) error { return f.note("") }).Err(); err != nil {
			return err
		}
	}
	if _, err := f.watchFolders(); err != nil {
		return err
	}
	return w.Self.Go("follow saves", func(ctx context.Context) error {
		for {
			select {
			case name := <-f.saves:
				f.catchUp(ctx, name)
			case <-ctx.Done():
				return nil
			}
		}
	}).Err()
}

// note never waits: the goroutine may be undoing the very watch that calls it.
func (f *follower) note(name string) error {
	select {
	case f.saves <- name:
		return nil
	default:
		return errors.New("too many saves are waiting; save again")
	}
}

// watchFolders brings the watches in line with the plugin files, and returns the folders by name.
func (f *follower) watchFolders() (map[string]plugin.Folder, error) {
	folders, err := f.Host.Folders()
	if err != nil {
		return nil, err
	}
	wanted := lo.Map(folders, func(d plugin.Folder, _ int) plugin.Folder { return plugin.Folder{Name: d.Name, Dir: d.Dir} })
	for d, watch := range f.watches {
		if !slices.Contains(wanted, d) {
			delete(f.watches, d)
			f.stale = lo.Uniq(append(f.stale, d.Name)) // if it is still listed, its path is new
			err = errors.Join(err, watch.Undo())
		}
	}
	for _, d := range wanted {
		if f.watches[d] != nil {
			continue
		}
		watch := f.Watcher.Watch(f.Self, d.Dir, func(_ context.Context, changed []string) error {
			if !f.concerns(d.Dir, changed) || f.wroteItself(changed) {
				return nil
			}
			return f.note(d.Name)
		})
		if err = errors.Join(err, watch.Err()); watch.Err() == nil {
			f.watches[d] = watch
		}
	}
	return lo.KeyBy(folders, func(d plugin.Folder) string { return d.Name }), err
}

func (f *follower) wroteItself(changed []string) bool {
	run, _ := filepath.Abs(f.Config.RunDir())
	return lo.EveryBy(changed, func(path string) bool { return strings.HasPrefix(path, run+string(filepath.Separator)) })
}

// catchUp also tries again what failed before: one plugin's mistake may have held up another.
func (f *follower) catchUp(ctx context.Context, saved string) {
	if saved != "" {
		f.stale = lo.Uniq(append([]string{saved}, f.stale...))
	}
	folders, err := f.watchFolders()
	if !f.tell(ctx, plugin.Report{}, err) && folders == nil {
		return
	}
	// It loads the entries that are new, or that have failed ever since they were.
	report, err := f.Host.Refresh(ctx)
	refreshed := f.tell(ctx, report, err)
	f.stale = slices.DeleteFunc(f.stale, func(name string) bool {
		if _, listed := folders[name]; !listed || slices.Contains(slices.Concat(report.Loaded, report.Reloaded), name) {
			return true
		}
		report, err := f.Host.Reload(ctx, name)
		if errors.Is(err, plugin.ErrNotLoaded) || errors.Is(err, plugin.ErrMissing) {
			// One that was unloaded on purpose stays so.
			if !refreshed || !folders[name].Enabled || !f.failed(name) {
				return refreshed
			}
			report, err = f.Host.Load(ctx, name)
		}
		return f.tell(ctx, report, err)
	})
}

func (f *follower) failed(name string) bool {
	return slices.ContainsFunc(f.Journal.State().Plugins(), func(p journal.Plugin) bool {
		return p.Name == name && p.Status == journal.LoadFailed
	})
}

// tell logs how a change went, and reports whether it was made.
func (f *follower) tell(ctx context.Context, r plugin.Report, err error) bool {
	made := err == nil || errors.Is(err, plugin.ErrUnclean)
	switch {
	case ctx.Err() != nil, errors.Is(err, plugin.ErrNotRunning):
	case errors.Is(err, plugin.ErrReentrant):
		f.Log.Error(`the edit concerns "` + f.Self.Name() + `" or "watcher", so the old settings stay; reload that plugin, or restart`)
	case !made:
		f.Log.Error("the save was refused, and the old version keeps serving", "error", err)
	case err != nil:
		f.Log.Warn("the save is in force, but not cleanly", "error", err)
	case len(r.Loaded)+len(r.Reloaded)+len(r.Unloaded) > 0:
		f.Log.Info("the save is in force", "loaded", r.Loaded, "reloaded", r.Reloaded, "unloaded", r.Unloaded)
	}
	return made
}
