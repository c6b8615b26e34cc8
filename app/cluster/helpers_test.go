package cluster_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/cluster/node"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// machine plays the master for hosts in this process, which lets a test stop one at an exact point.
// They share a real SQLite file.
type machine struct {
	t     *testing.T
	dir   string
	hub   *bus.Hub
	ready chan struct{}
}

func newMachine(t *testing.T) *machine {
	return &machine{t: t, dir: t.TempDir(), hub: bus.NewHub(slog.New(slog.DiscardHandler)), ready: make(chan struct{})}
}

func (m *machine) child(role bus.Role, slot int) (*node.Child, fx.Option) {
	self := bus.Here("m", role, slot)
	c := &node.Child{Self: self, Started: time.Now(), Bus: m.hub.Join(self), Ready: m.ready, Bind: func(string, bool) error { return nil }}
	return c, fx.Options(directive.New(c), app.Dir(m.dir), sqlite.Module())
}

func (m *machine) tryWorker(slot int, opts ...fx.Option) (*apptest.App, error) {
	c, base := m.child(bus.Worker, slot)
	c.Listener = lo.Must(net.Listen("tcp", "127.0.0.1:0"))
	m.t.Cleanup(func() { _ = c.Listener.Close() })
	return apptest.Try(m.t, base, fx.Options(opts...))
}

func (m *machine) worker(slot int, opts ...fx.Option) *apptest.App {
	m.t.Helper()
	a, err := m.tryWorker(slot, opts...)
	tu.OK(m.t, err)
	return a
}

func (m *machine) agent(opts ...fx.Option) {
	m.t.Helper()
	c, base := m.child(bus.Agent, 0)
	if err := fx.New(app.Module(), base, fx.Options(opts...)).Err(); !errors.Is(err, engine.ErrAgentBuilt) {
		m.t.Fatalf("the agent was not built: %v", err)
	}
	tu.OK(m.t, c.Host.Start(m.t.Context()))
	m.t.Cleanup(func() { tu.OK(m.t, c.Host.Stop(context.Background())) })
}

// eachLayout runs a test with an app in one process, and as an agent and two workers. start returns the workers.
func eachLayout(t *testing.T, test func(t *testing.T, start func(...fx.Option) []*apptest.App)) {
	t.Run("one process", func(t *testing.T) {
		test(t, func(opts ...fx.Option) []*apptest.App { return []*apptest.App{apptest.Start(t, opts...)} })
	})
	t.Run("cluster", func(t *testing.T) {
		test(t, func(opts ...fx.Option) []*apptest.App {
			m := newMachine(t)
			defer close(m.ready)
			m.agent(opts...)
			return []*apptest.App{m.worker(1, opts...), m.worker(2, opts...)}
		})
	})
}
