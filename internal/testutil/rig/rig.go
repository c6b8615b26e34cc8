// Package rig runs the agents and workers of a cluster as hosts inside a test. They share a store
// in memory and open no socket, so the test can be in a synctest bubble.
package rig

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/cluster/node"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// Machine plays a master that has said that the cluster is ready.
type Machine struct {
	// Dir is the app's folder.
	Dir string

	t       *testing.T
	opts    fx.Option
	id      string
	started time.Time
	hub     *bus.Hub
	store   store.Store
	pids    int
}

// New returns the first machine of a cluster whose processes are made of opts.
func New(t *testing.T, opts ...fx.Option) *Machine {
	m := Machine{Dir: t.TempDir(), t: t, opts: fx.Options(opts...), hub: bus.NewHub(slog.New(slog.DiscardHandler)), store: store.Memory()}
	return m.Another()
}

// Another returns a machine of the same cluster, which starts now.
func (m Machine) Another() *Machine {
	m.id, m.started = bus.NewMachine(), time.Now()
	return &m
}

// Process is an agent or a worker. It is stopped when the test ends.
type Process struct {
	// App is nil for an agent.
	*apptest.App
	ID string
	// Stop stops it in good order.
	Stop func()
	// Cut loses the messages that it sends and is sent, while it is true.
	Cut atomic.Bool
}

// Agent starts an agent, with more options than the cluster's.
func (m *Machine) Agent(more ...fx.Option) *Process {
	m.t.Helper()
	p, c, opts := m.child(bus.Agent, 0, more)
	if err := fx.New(app.Module(), directive.New(&engine.LogOutput{Writer: m.t.Output()}), opts).Err(); !errors.Is(err, engine.ErrAgentBuilt) {
		m.t.Fatalf("the agent was not built: %v", err)
	}
	tu.OK(m.t, c.Host.Start(m.t.Context()))
	p.Stop = sync.OnceFunc(func() { tu.OK(m.t, c.Host.Stop(context.Background())) })
	m.t.Cleanup(p.Stop)
	return p
}

// Worker starts a worker, with more options than the cluster's.
func (m *Machine) Worker(slot int, more ...fx.Option) *Process {
	m.t.Helper()
	p, _, opts := m.child(bus.Worker, slot, more)
	p.App = apptest.Start(m.t, opts)
	p.Stop = func() { tu.OK(m.t, p.App.Stop()) }
	return p
}

// Listening gives a worker a port of its own, so it cannot be in a synctest bubble.
func Listening(t *testing.T) fx.Option {
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	tu.OK(t, err)
	t.Cleanup(func() { _ = ln.Close() })
	return listening{fx.Options(), ln}
}

type listening struct {
	fx.Option
	net.Listener
}

func (m *Machine) child(role bus.Role, slot int, more []fx.Option) (*Process, *node.Child, fx.Option) {
	m.pids++
	self, ready := bus.Process{Machine: m.id, Role: role, Slot: slot, PID: m.pids}, make(chan struct{})
	close(ready)
	p := &Process{ID: self.ID()}
	c := &node.Child{Self: self, Started: m.started, Bus: wire{m.hub.Join(self), &p.Cut}, Ready: ready, Bind: func(string, bool) error { return nil }}
	for _, option := range more {
		if l, ok := option.(listening); ok {
			c.Listener = l.Listener
		}
	}
	shared := store.Driver("rig", struct{}{}, func(context.Context, string, struct{}) (store.Store, error) { return keptOpen{m.store}, nil })
	return p, c, fx.Options(directive.New(c), app.Dir(m.Dir), shared, m.opts, fx.Options(more...))
}

type keptOpen struct{ store.Store }

func (keptOpen) Close() error { return nil }

type wire struct {
	bus.Bus
	cut *atomic.Bool
}

func (w wire) Send(ctx context.Context, m bus.Message) error {
	if w.cut.Load() {
		return nil
	}
	return w.Bus.Send(ctx, m)
}

func (w wire) Receive(ctx context.Context) (bus.Message, error) {
	for {
		if m, err := w.Bus.Receive(ctx); err != nil || !w.cut.Load() {
			return m, err
		}
	}
}
