package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/cluster/node"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/plugin"
)

const (
	// requestTimeout is for a request whose context has no deadline.
	requestTimeout = 30 * time.Second
	maxName        = 200
)

// Target says who gets a message.
type Target string

// The targets that are not one known process. Each includes the sender, if that fits.
const (
	All          Target = "all"           // every worker and agent
	Agent        Target = "agent"         // of this machine
	Agents       Target = "agents"        // of all machines
	Workers      Target = "workers"       // of all machines
	LocalWorkers Target = "local workers" // of this machine
	AnyWorker    Target = "any worker"    // one at random, of any machine
)

// To is the process that has an ID.
func To(id string) Target { return Target(id) }

func (t Target) resolve(from bus.Process) (bus.Target, error) {
	switch t {
	case All:
		return bus.Target{}, nil
	case Agent:
		return bus.Target{Role: bus.Agent, Machine: from.Machine}, nil
	case Agents:
		return bus.Target{Role: bus.Agent}, nil
	case Workers:
		return bus.Target{Role: bus.Worker}, nil
	case LocalWorkers:
		return bus.Target{Role: bus.Worker, Machine: from.Machine}, nil
	case AnyWorker:
		return bus.Target{Role: bus.Worker, One: true}, nil
	}
	if _, ok := bus.ParseID(string(t)); !ok {
		return bus.Target{}, errors.New("that is no process's ID")
	}
	return bus.Target{ID: string(t)}, nil
}

// Topic names a kind of message, which crosses as JSON. A message is delivered at most once, and
// those of one sender in order.
type Topic[T any] string

// Subscribe has fn called with each message that reaches this process, or in an agent part, the
// agent. The subscriptions of a process are called one at a time. An error is logged.
func (t Topic[T]) Subscribe(self *plugin.Instance, fn func(ctx context.Context, from Process, msg T) error) *hooks.Handle {
	return listen(inner(self), false, string(t), source.Caller(), fn == nil, func(ctx context.Context, from Process, msg T) (struct{}, error) {
		return struct{}{}, fn(ctx, from, msg)
	})
}

// Send returns once the message is on its way, or is held until the cluster is ready.
func (t Topic[T]) Send(ctx context.Context, self *plugin.Instance, to Target, msg T) error {
	m, err := compose(inner(self), string(t), to, msg)
	if err == nil {
		err = node.Messenger(inner(self)).Send(ctx, m)
	}
	if err != nil {
		return fmt.Errorf("%v: send %q to %s: %w", inner(self).Owner(), t, to, err)
	}
	return nil
}

// Task names a kind of request. It and its reply cross as JSON.
type Task[In, Out any] string

// Handle has fn answer the requests that reach this process, or in an agent part, the agent.
// Several may run at once. One plugin can handle a task.
func (t Task[In, Out]) Handle(self *plugin.Instance, fn func(ctx context.Context, from Process, in In) (Out, error)) *hooks.Handle {
	return listen(inner(self), true, string(t), source.Caller(), fn == nil, fn)
}

// Request asks [Agent], [AnyWorker] or one process, and waits for the reply until ctx ends, or for
// 30 seconds if that has no deadline. To give up does not cancel the work.
func (t Task[In, Out]) Request(ctx context.Context, self *plugin.Instance, to Target, in In) (out Out, err error) {
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, requestTimeout)
		defer cancel()
	}
	m, err := compose(inner(self), string(t), to, in)
	if err == nil && m.To.ID == "" && to != Agent && to != AnyWorker {
		err = errors.New("a request goes to one process")
	}
	var reply []byte
	if err == nil {
		reply, err = node.Messenger(inner(self)).Request(ctx, m)
	}
	if err == nil {
		err = json.Unmarshal(reply, &out)
	}
	if err != nil {
		return out, fmt.Errorf("%v: request %q of %s: %w", inner(self).Owner(), t, to, err)
	}
	return out, nil
}

func checkName(name string) error {
	if name == "" || len(name) > maxName {
		return fmt.Errorf("a name must have 1 to %d bytes", maxName)
	}
	return nil
}

func compose(in *engine.Instance, name string, to Target, value any) (m bus.Message, err error) {
	if in.Owner().Retired() {
		return m, kernel.ErrRetired
	} else if in.Parent() != nil {
		return m, errSubprocess
	} else if m.To, err = to.resolve(node.Messenger(in).Self); err != nil {
		return m, err
	}
	m.Topic = name
	m.Body, err = json.Marshal(value)
	return m, errors.Join(err, checkName(name))
}

func listen[In, Out any](in *engine.Instance, task bool, name string, at source.Pos, isNil bool, fn func(context.Context, Process, In) (Out, error)) *hooks.Handle {
	step := kernel.Step{Type: "subscription", Name: name, At: at.String()}
	if task {
		step.Type = "task"
	}
	event, invalid := journal.Event{Type: step.Type, Name: name, At: step.At}, checkName(name)
	if isNil {
		invalid = errors.New("the function is nil")
	} else if in.Parent() != nil {
		invalid = errSubprocess
	}
	if invalid != nil {
		return handle(in.Owner().Refuse(event, invalid))
	}
	return handle(node.Messenger(in).Listen(in.Owner(), task, event, func(ctx context.Context, m bus.Message) (reply []byte, err error) {
		err = in.Do(ctx, step, func(ctx context.Context) error {
			var value In
			if err := json.Unmarshal(m.Body, &value); err != nil {
				return fmt.Errorf("what process %s sent does not fit: %w", m.From.ID(), err)
			}
			out, err := fn(ctx, public(m.From), value)
			if err == nil && task {
				reply, err = json.Marshal(out)
			}
			return err
		})
		return reply, err
	}))
}
