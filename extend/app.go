package extend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/plugin"
)

// App names a property of the application. It is computed when it is first asked for, and kept
// until its owner is unloaded. A failure is not kept: the next Get tries again.
type App[T any] string

// Agent is [App] for the agent, which a machine has one of however many workers it has. Only the
// agent parts of plugins, which plugin.Agent marks, can provide or get one.
type Agent[T any] string

// Provide says how the property is computed. Its context is that of the first Get.
func (p App[T]) Provide(self *plugin.Instance, compute func(context.Context) (T, error), opts ...Option) *hooks.Handle {
	return offer(self, "app property", string(p), source.Caller(), newLazy(compute), notNil(compute), opts)
}

// Get returns the property. Those who ask while it is being computed wait.
func (p App[T]) Get(ctx context.Context, self *plugin.Instance) (T, error) {
	return getLazy[T](ctx, self, "app property", string(p))
}

// Provide says how the property is computed.
func (p Agent[T]) Provide(self *plugin.Instance, compute func(context.Context) (T, error), opts ...Option) *hooks.Handle {
	return offer(self, "agent property", string(p), source.Caller(), newLazy(compute), cmp.Or(inAgent(self), notNil(compute)), opts)
}

// Get returns the property.
func (p Agent[T]) Get(ctx context.Context, self *plugin.Instance) (zero T, err error) {
	if err := inAgent(self); err != nil {
		return zero, fmt.Errorf("%v: get agent property %q: %w", ownerOf(self), p, err)
	}
	return getLazy[T](ctx, self, "agent property", string(p))
}

// inAgent holds a single process to what works in a cluster.
func inAgent(self *plugin.Instance) error {
	if !(*engine.Instance)(self).IsAgentPart() {
		return errors.New("that is for an agent part; move it into plugin.Agent, or ask the agent with a cluster.Task")
	}
	return nil
}

type lazy[T any] struct {
	compute   func(context.Context) (T, error)
	computing chan struct{} // held by whoever computes; a wait for it can give up
	done      chan struct{} // closed once value is set
	value     T
}

func newLazy[T any](compute func(context.Context) (T, error)) *lazy[T] {
	return &lazy[T]{compute: compute, computing: make(chan struct{}, 1), done: make(chan struct{})}
}

func getLazy[T any](ctx context.Context, self *plugin.Instance, kind, name string) (zero T, err error) {
	l, e, err := find[*lazy[T]](ctx, ownerOf(self), kind, name, reflect.TypeFor[T]())
	if err != nil {
		return zero, err
	}
	if err := l.ensure(as(ctx, e)); err != nil {
		return zero, fmt.Errorf("%s %q of %s: %w", kind, name, e.Effect.Where(), err)
	}
	return l.value, nil
}

func (l *lazy[T]) ensure(ctx context.Context) error {
	select {
	case <-l.done:
		return nil
	default:
	}
	if ctx.Value(l) != nil {
		return errItself
	}
	select {
	case <-l.done:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	case l.computing <- struct{}{}:
	}
	err := protect.Call(func() (err error) {
		l.value, err = l.compute(context.WithValue(ctx, l, true))
		return err
	})
	if err != nil {
		<-l.computing
		return err
	}
	close(l.done) // computing stays full, so nobody computes again
	return nil
}
