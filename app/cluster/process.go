package cluster

import (
	"context"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/cluster/council"
	"github.com/tenonfx/tenon/internal/cluster/node"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/plugin"
)

// Process is a worker or an agent.
type Process struct {
	// ID is unique among those that run, and is what [To] takes.
	ID string `json:"id"`
	// Machine is the same for the children of one master, and new each time that starts.
	Machine string `json:"machine"`
	Agent   bool   `json:"agent"`
	// Slot counts a machine's workers from 1. A worker that replaces another has its slot.
	Slot int `json:"slot"`
	PID  int `json:"pid"`
}

func public(p bus.Process) Process {
	return Process{ID: p.ID(), Machine: p.Machine, Agent: p.Role == bus.Agent, Slot: p.Slot, PID: p.PID}
}

func inner(self *plugin.Instance) *engine.Instance { return (*engine.Instance)(self) }

func handle(e *kernel.Effect) *hooks.Handle { return (*hooks.Handle)(e.Handle()) }

// Self returns the process that self runs in. In an app of one process, an agent part has another
// ID than the rest.
func Self(self *plugin.Instance) Process { return public(node.PlaceOf(inner(self)).Self) }

// Single reports whether the app has no master, so that its agent parts run in this process too.
// It may still be one of several machines.
func Single(self *plugin.Instance) bool { return node.PlaceOf(inner(self)).Single }

// Started returns when this machine's master started, or the app if it has none.
func Started(self *plugin.Instance) time.Time { return node.PlaceOf(inner(self)).Started }

// Member is a process that is running.
type Member struct {
	Process
	Host string `json:"host"`
	// Error is why it could not make the last change that it was asked to.
	Error string `json:"error,omitempty"`
}

// Members returns the processes of all machines, by ID. An app of one process is listed as a worker.
func Members(ctx context.Context, self *plugin.Instance) ([]Member, error) {
	members, err := node.For(inner(self)).Members(ctx)
	return lo.FilterMap(members, func(m council.Member, _ int) (Member, bool) {
		p, ok := bus.ParseID(m.ID)
		return Member{Process: public(p), Host: m.Host, Error: m.Error}, ok
	}), err
}

// OnReady has fn called once, when this machine's agent and all of its workers have started, or if
// that is past, as soon as self is served.
func OnReady(self *plugin.Instance, fn func(ctx context.Context) error) *hooks.Handle {
	name, _ := source.Func(fn)
	in, step := inner(self), kernel.Step{Type: "clusterReady", Name: name, At: source.Caller().String()}
	return whenReady(in, step.Name, step.At, fn == nil, func(ctx context.Context) error {
		return ignoreRetired(in.Do(ctx, step, fn))
	})
}

// whenReady starts a goroutine that runs fn once the cluster is ready and the instance is served.
func whenReady(in *engine.Instance, name, at string, isNil bool, fn func(context.Context) error) *hooks.Handle {
	if isNil {
		return handle(in.Go(name, at, nil))
	}
	return handle(in.Go(name, at, func(ctx context.Context) error {
		if err := node.For(in).AwaitReady(ctx); err != nil {
			return err
		}
		select {
		case <-in.Owner().Running():
			return fn(ctx)
		case <-ctx.Done():
			return nil
		}
	}))
}
