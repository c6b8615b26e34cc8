package watcher_test

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/watcher"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/rig"
	"github.com/tenonfx/tenon/plugin"
)

// pages is a watch on that folder, and the files that it has reported.
type pages struct {
	seen sync.Map
	then func() // runs as soon as Watch has returned
}

func (p *pages) watch() fx.Option {
	return fx.Invoke(func(w *watcher.Watcher, self *plugin.Instance) error {
		err := w.Watch(self, "pages", func(_ context.Context, changed []string) error {
			for _, path := range changed {
				p.seen.Store(filepath.Base(path), true)
			}
			return nil
		}).Err()
		if p.then != nil {
			p.then()
		}
		return err
	})
}

// await waits for a report of name, and forgets it.
func (p *pages) await(t *testing.T, name string) {
	t.Helper()
	tu.Eventually(t, name+" is reported", func() bool {
		_, ok := p.seen.LoadAndDelete(name)
		return ok
	})
}

func newRig(t *testing.T, opts ...fx.Option) *rig.Machine {
	return rig.New(t, watcher.Plugin, apptest.Set("watcher.debounce", "5ms"), fx.Options(opts...))
}

// rewrite changes a file and leaves its size and time, as a write within one tick of the clock does.
func rewrite(t *testing.T, path, content string) {
	info, err := os.Stat(path)
	tu.OK(t, err)
	tu.WriteFile(t, path, content)
	tu.OK(t, os.Chtimes(path, time.Time{}, info.ModTime()))
}

func TestWorkersGetTheAgentsEventsAcrossRestarts(t *testing.T) {
	t.Parallel()
	m := newRig(t)
	write := func(name string) { tu.WriteFile(t, filepath.Join(m.Dir, "pages", name), "1") }
	var a, b, c pages
	agent, one := m.Agent(tu.Plugin("p watcher")), m.Worker(1, tu.Plugin("p watcher", a.watch()))
	m.Worker(2, tu.Plugin("p watcher", b.watch()))
	write("first")
	a.await(t, "first")
	b.await(t, "first")

	agent.Stop()
	write("while the agent is away")
	m.Agent(tu.Plugin("p watcher"))
	a.await(t, "while the agent is away")
	b.await(t, "while the agent is away")

	one.Stop()
	one = m.Worker(1, tu.Plugin("p watcher", c.watch()))
	write("second")
	b.await(t, "second")
	c.await(t, "second")

	tu.Changed(t)(one.Host.Reload(t.Context(), "watcher"))
	tu.OK(t, os.Remove(filepath.Join(m.Dir, "pages", "first")))
	b.await(t, "first")
	c.await(t, "first")
	if _, again := c.seen.Load("while the agent is away"); again {
		t.Error("a new watch reported an old file")
	}
}

func TestAnEditRightAfterWatchIsNotMissed(t *testing.T) {
	t.Parallel()
	m := newRig(t)
	file := filepath.Join(m.Dir, "pages", "a")
	tu.WriteFile(t, file, "1")
	p := pages{then: func() { rewrite(t, file, "2") }}
	m.Worker(1, tu.Plugin("p watcher", p.watch()))
	m.Agent(tu.Plugin("p watcher"))
	p.await(t, "a")
}

func TestMorePathsThanAMessageHolds(t *testing.T) {
	t.Parallel()
	m := newRig(t, apptest.Set("watcher.debounce", "100ms"))
	deep := filepath.Join(m.Dir, "pages", strings.Repeat(strings.Repeat("d", 200)+"/", 3))
	names := make([]string, 1000) // 600 KB
	for i := range names {
		names[i] = fmt.Sprint(i)
		tu.WriteFile(t, filepath.Join(deep, names[i]), "1")
		tu.OK(t, os.Chtimes(filepath.Join(deep, names[i]), time.Time{}, time.Unix(1, 0)))
	}
	var p pages
	m.Agent(tu.Plugin("p watcher"))
	m.Worker(1, tu.Plugin("p watcher", p.watch()))
	tu.WriteFile(t, filepath.Join(deep, "ready"), "")
	p.await(t, "ready")
	for _, name := range names { // no scan shows this, so the agent must name each
		rewrite(t, filepath.Join(deep, name), "2")
	}
	for _, name := range names {
		p.await(t, name)
	}
}

func TestOneWorkerAsksForTheRefresh(t *testing.T) {
	t.Parallel()
	type page struct{ Text string }
	var built, first, second tu.Notes
	m := newRig(t, apptest.Set("watcher.refresh", true), tu.Plugin("a", config.Section("a", page{"old"}), fx.Invoke(func(p page) { built.Add(p.Text) })))
	m.Agent()
	m.Worker(1, app.LogHandler(slog.NewTextHandler(&first, nil)))
	m.Worker(2, app.LogHandler(slog.NewTextHandler(&second, nil)))
	save := func(content string) {
		file := filepath.Join(m.Dir, "config", "config.default.yaml")
		tu.WriteFile(t, file+"~", content)
		tu.OK(t, os.Rename(file+"~", file))
	}
	save("a: {txet: new}") // each that asks logs the refusal
	tu.Eventually(t, "the refusal", func() bool { return first.Has("old settings stay") })
	save("a: {text: new}")
	tu.Eventually(t, "the refresh", func() bool { return first.Has("config changed") })
	built.Expect(t, "old", "old", "new", "new")
	tu.Equal(t, slices.ContainsFunc(second.Take(), func(line string) bool { return strings.Contains(line, "old settings stay") }), false)
}

func TestAnEditOfTheWatchersOwnSectionIsRefusedInACluster(t *testing.T) {
	t.Parallel()
	var logged tu.Notes
	m := rig.New(t, watcher.Plugin, apptest.Set("watcher.refresh", true))
	m.Agent()
	m.Worker(1, app.LogHandler(slog.NewTextHandler(&logged, nil)))
	tu.WriteFile(t, filepath.Join(m.Dir, "config", "config.default.yaml"), "watcher: {debounce: 7ms}")
	tu.Eventually(t, "the refusal", func() bool { return logged.Has("concerns the watcher itself") })
}
