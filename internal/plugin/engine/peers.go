package engine

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/cluster/messenger"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

// Child makes the app one of a master's processes.
type Child struct {
	Self    bus.Process
	Started time.Time       // when the master was
	Bus     bus.Bus         // through the master; the host closes it only if it uses it
	Ready   <-chan struct{} // closed when the cluster is

	// Listener is what a worker serves on, or nil if config says not to listen.
	Listener net.Listener
	// Bind has the master open the address that config gives. The agent calls it while it starts.
	Bind func(addr string) error
	// Stopping cuts a start short when it ends. It may be nil.
	Stopping context.Context
	// Replaced reports, of a worker that is stopping, whether others go on serving. It may be nil.
	Replaced func() bool

	// Host is set during fx.New. In the agent, where that ends with ErrAgentBuilt, call its Start and Stop.
	Host *Host
}

// peers is the host's place among the processes of an app.
type peers struct {
	// Set while the host is configured.
	child      *Child
	self       bus.Process // as a member
	started    time.Time
	shared     bool         // there may be others, so changes are agreed
	log        *durable.Log // of the app's store if that is shared, or else of one in memory
	council    *durable.Council
	messengers map[bus.Role]*messenger.Messenger

	ready   chan struct{}
	life    context.Context
	end     context.CancelCauseFunc
	workers sync.WaitGroup

	mu    sync.Mutex // guards calls
	calls map[string]*call
}

// joinPeers opens the buses. It comes after the store, which may bring them.
func (h *Host) joinPeers() error {
	p := &h.peers
	var provider bus.Provider
	if h.events.log != nil {
		provider, _ = h.events.log.Store().(bus.Provider)
	}
	p.self, p.started, p.shared = bus.Here(bus.NewMachine(), bus.Worker, 1), time.Now(), p.child != nil || provider != nil
	endpoints := []bus.Process{p.self, bus.Here(p.self.Machine, bus.Agent, 0)}
	if p.child != nil {
		p.self, p.started, endpoints = p.child.Self, p.child.Started, []bus.Process{p.child.Self}
		if h.events.log == nil || h.events.private {
			return fmt.Errorf("the processes of a cluster need an event store that they can share: %w", durable.ErrNoStore)
		}
	}
	if p.log = h.events.log; !p.shared {
		p.log = durable.New(store.Memory(), durable.Defaults(), h.k.Log)
	}
	ctx, cancel := context.WithTimeout(context.Background(), h.k.Timeouts().LoadTimeout)
	defer cancel()
	hub := bus.NewHub(h.k.Log)
	for _, self := range endpoints {
		var b bus.Bus
		var err error
		switch {
		case provider != nil:
			b, err = provider.Bus(ctx, self)
		case p.child != nil:
			b = p.child.Bus
		default:
			b = hub.Join(self)
		}
		if err != nil {
			return err
		}
		p.messengers[self.Role] = messenger.New(h.k, self, b)
	}
	return nil
}

// startPeers comes at the end of the boot.
func (h *Host) startPeers(ctx context.Context) error {
	p := &h.peers
	for _, m := range p.messengers {
		if err := m.Start(ctx); err != nil {
			return err
		}
	}
	if p.shared {
		p.workers.Go(func() { h.follow(p.life) })
	}
	p.workers.Go(func() {
		if p.child != nil {
			select {
			case <-p.child.Ready:
			case <-p.life.Done():
				return
			}
		}
		for _, m := range p.messengers {
			m.Release()
		}
		close(p.ready)
	})
	return nil
}

// leave has the others stop counting on this process, before it drains.
func (p *peers) leave(ctx context.Context) {
	p.workers.Wait()
	ctx, cancel := context.WithTimeout(ctx, time.Second) // a store that is away must not use up the drain
	defer cancel()
	for _, m := range p.messengers {
		m.Leave(ctx)
	}
	if p.council != nil {
		p.log.Resign(ctx, p.self.ID())
	}
}

func (p *peers) close(ctx context.Context) error {
	var errs []error
	for _, m := range p.messengers {
		errs = append(errs, m.Close(ctx))
	}
	return errors.Join(errs...)
}

// Messenger returns the endpoint that the instance uses.
func (in *Instance) Messenger() *messenger.Messenger {
	if in.IsAgentPart() || in.host.isAgent() {
		return in.host.peers.messengers[bus.Agent]
	}
	return in.host.peers.messengers[bus.Worker]
}

// Leases returns where locks and claims are kept.
func (h *Host) Leases() *durable.Log { return h.peers.log }

// Ready is closed when the cluster is.
func (h *Host) Ready() <-chan struct{} { return h.peers.ready }

// Single reports whether the process is no master's child.
func (h *Host) Single() bool { return h.peers.child == nil }

// Started returns when this machine's master, or the one process, started.
func (h *Host) Started() time.Time { return h.peers.started }

// Members returns the processes of the app.
func (h *Host) Members(ctx context.Context) ([]durable.Member, error) {
	if h.peers.shared {
		return h.peers.log.Members(ctx)
	}
	name, _ := os.Hostname()
	return []durable.Member{{ID: h.peers.self.ID(), Host: name}}, nil
}
