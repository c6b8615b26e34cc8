package watcher

import (
	"context"
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/app/cluster"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestTheAgentKeepsATreeOnlyWhileItIsWishedFor(t *testing.T) {
	t.Parallel()
	a := &agent{debounce: time.Millisecond, log: slog.New(slog.DiscardHandler), trees: map[string]*shared{}}
	heard := make(chan notice, 10)
	var worker *plugin.Instance
	apptest.Start(t, fx.Populate(&worker), plugin.Agent(fx.Populate(&a.self)))
	notices.Subscribe(worker, func(_ context.Context, _ cluster.Process, n notice) error {
		heard <- n
		return nil
	})
	dir := t.TempDir()
	send := func(w wish) {
		w.Path = []byte(dir)
		tu.OK(t, a.hear(t.Context(), cluster.Self(worker), []wish{w}))
	}

	send(wish{ID: "a"})
	first := tu.Recv(t, heard)
	tu.WriteFile(t, filepath.Join(dir, "file"), "")
	second := tu.Recv(t, heard)
	send(wish{ID: "a", Seen: second.Version}) // up to date, so it gets no answer
	send(wish{ID: "b", Seen: first.Version})  // as if a notice had been lost
	tu.Equal(t, tu.Recv(t, heard), notice{ID: "b", Version: second.Version})

	send(wish{ID: "a", End: true})
	tu.Equal(t, lo.Keys(a.trees), []string{dir})
	a.mu.Lock()
	a.trees[dir].watches[watch{cluster.Self(worker).ID, "b"}] = time.Now().Add(-expiry - time.Second)
	a.mu.Unlock()
	a.sweep()
	tu.Equal(t, len(a.trees), 0)
}

func TestAWorkerReportsTheAgentsErrorAndStillScans(t *testing.T) {
	t.Parallel()
	l, dir := &link{remotes: map[string]*remote{}}, t.TempDir()
	tree := lo.Must(l.open(dir))
	tu.WriteFile(t, filepath.Join(dir, "file"), "")
	tu.OK(t, l.hear(t.Context(), cluster.Process{}, notice{ID: lo.Keys(l.remotes)[0], Error: "too many open files"}))
	tu.Fails(t, tu.Err(tree.Next(t.Context())), nil, "in the agent: too many open files")
	tu.Equal(t, lo.Must(tree.Next(t.Context())), []string{filepath.Join(dir, "file")})
}
