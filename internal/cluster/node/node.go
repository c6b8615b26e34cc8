// Package node is a host's place among the processes of an app: its messengers, locks and council.
package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/cluster/council"
	"github.com/tenonfx/tenon/internal/cluster/messenger"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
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
	Bind func(addr string, secure bool) error
	// First is set during the boot of the cluster, and not for a child that comes later.
	First bool
	// Joined, which may be nil, is told how long the child may be silent.
	Joined func(lease time.Duration)
	// Stopping cuts a start short when it ends. It may be nil.
	Stopping context.Context
	// Replaced reports, of a worker that is stopping, whether others go on serving. It may be nil.
	Replaced func() bool

	// Host is set during fx.New. In the agent, where that ends with ErrAgentBuilt, call its Start and Stop.
	Host *engine.Boot
}

// Node implements engine.Cluster. An app of one process has one too.
type Node struct {
	k *kernel.Kernel

	// Set while the host boots.
	child      *Child
	self       bus.Process // as a member
	started    time.Time
	log        *durable.Log     // of the app's store if that is shared, or else of one in memory
	council    *council.Council // nil unless there may be other processes
	messengers map[bus.Role]*messenger.Messenger

	ready   chan struct{}
	life    context.Context
	end     context.CancelCauseFunc
	workers sync.WaitGroup
}

// New returns a node that has not joined yet.
func New(k *kernel.Kernel) *Node {
	n := &Node{k: k, ready: make(chan struct{}), messengers: map[bus.Role]*messenger.Messenger{}}
	n.life, n.end = context.WithCancelCause(context.Background())
	return n
}

// Of returns the node of an instance's host.
func Of(in *engine.Instance) *Node { return in.Host().Cluster().(*Node) }

// Role looks for a Child among main's payloads.
func (n *Node) Role(payloads []any, boot *engine.Boot) engine.Role {
	n.child, _ = lo.Last(directive.Of[Child](payloads))
	if n.child == nil {
		return engine.Role{}
	}
	n.child.Host = boot
	return engine.Role{Worker: n.child.Self.Role != bus.Agent, Agent: n.child.Self.Role == bus.Agent, Stopping: n.child.Stopping}
}

// Join opens the buses, which the store may bring.
func (n *Node) Join(ctx context.Context, shared *durable.Log, changer *engine.Changer, decided *ledger.Decided) error {
	var provider bus.Provider
	if shared != nil {
		provider, _ = shared.Store().(bus.Provider)
	}
	n.self, n.started = bus.Here(bus.NewMachine(), bus.Worker, 1), time.Now()
	endpoints := []bus.Process{n.self, bus.Here(n.self.Machine, bus.Agent, 0)}
	if n.child != nil {
		n.self, n.started, endpoints = n.child.Self, n.child.Started, []bus.Process{n.child.Self}
		if shared == nil {
			return fmt.Errorf("the processes of a cluster need an event store that they can share: %w", durable.ErrNoStore)
		} else if n.child.Joined != nil {
			n.child.Joined(shared.Lease())
		}
		if provider == nil && n.child.First && n.self.Role == bus.Agent {
			if err := n.reviewStore(ctx, shared); err != nil {
				return err
			}
		}
	}
	n.log = cmp.Or(shared, durable.New(store.Memory(), durable.Defaults(), n.k.Log))
	if n.child != nil || provider != nil {
		n.council = council.New(n.life, n.k, shared, n.self, changer, decided)
	}
	hub := bus.NewHub(n.k.Log)
	for _, self := range endpoints {
		var b bus.Bus
		var err error
		switch {
		case provider != nil:
			b, err = provider.Bus(ctx, self)
		case n.child != nil:
			b = n.child.Bus
		default:
			b = hub.Join(self)
		}
		if err != nil {
			return err
		}
		n.messengers[self.Role] = messenger.New(n.k, self, b)
	}
	return nil
}

// Council returns nil for a process that is alone.
func (n *Node) Council() engine.Council {
	if n.council == nil {
		return nil
	}
	return n.council
}

// Start has messages delivered once the cluster is ready.
func (n *Node) Start(ctx context.Context) error {
	for _, m := range n.messengers {
		if err := m.Start(ctx); err != nil {
			return err
		}
	}
	if n.council != nil {
		n.council.Follow()
	}
	if n.child == nil || n.self.Role == bus.Agent {
		n.workers.Go(func() { n.sweep(n.life) })
	}
	n.workers.Go(func() {
		if n.child != nil {
			select {
			case <-n.child.Ready:
			case <-n.life.Done():
				return
			}
		}
		for _, m := range n.messengers {
			m.Release()
		}
		close(n.ready)
	})
	return nil
}

// Interrupt ends the waits for other processes.
func (n *Node) Interrupt(cause error) { n.end(cause) }

// Leave has the others stop counting on this process.
func (n *Node) Leave(ctx context.Context) {
	n.workers.Wait()
	if n.council != nil {
		n.council.Wait()
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second) // a store that is away must not use up the drain
	defer cancel()
	for _, m := range n.messengers {
		m.Leave(ctx)
	}
	if n.council != nil {
		n.council.Resign(ctx)
	}
}

// Close closes the buses.
func (n *Node) Close(ctx context.Context) error {
	return errors.Join(lo.MapToSlice(n.messengers, func(_ bus.Role, m *messenger.Messenger) error { return m.Close(ctx) })...)
}

// Messenger returns the endpoint that an instance uses.
func Messenger(in *engine.Instance) *messenger.Messenger {
	n := Of(in)
	return n.messengers[lo.Ternary(in.IsAgentPart(), bus.Agent, n.self.Role)]
}

// AwaitReady returns when the cluster is.
func (n *Node) AwaitReady(ctx context.Context) error {
	select {
	case <-n.ready:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Child returns nil unless the process is a master's child.
func (n *Node) Child() *Child { return n.child }

// Members returns the processes of the app.
func (n *Node) Members(ctx context.Context) ([]council.Member, error) {
	if n.council != nil {
		return council.Members(ctx, n.log)
	}
	name, _ := os.Hostname()
	return []council.Member{{ID: n.self.ID(), Host: name}}, nil
}
