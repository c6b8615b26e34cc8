package extend

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/plugin"
)

// Context names a property of a request's *fiber.Ctx. It is computed once for each request that asks.
type Context[T any] string

// Request names a property that depends only on what the client sent. It too is computed once.
type Request[T any] string

// Response names a property of the response. That is still changing, so each Get computes it.
type Response[T any] string

// Provide says how the property is computed.
func (p Context[T]) Provide(self *plugin.Instance, compute func(*fiber.Ctx) (T, error), opts ...Option) *hooks.Handle {
	return offer(self, "context property", string(p), source.Caller(), compute, notNil(compute), opts)
}

// Get returns the property, or the error that computing it gave. Like c, it is for one goroutine.
func (p Context[T]) Get(c *fiber.Ctx) (T, error) {
	return get[T](c, "context property", string(p), true)
}

// Provide says how the property is computed.
func (p Request[T]) Provide(self *plugin.Instance, compute func(*fiber.Request) (T, error), opts ...Option) *hooks.Handle {
	fn := func(c *fiber.Ctx) (T, error) { return compute(c.Request()) }
	return offer(self, "request property", string(p), source.Caller(), fn, notNil(compute), opts)
}

// Get returns the property, or the error that computing it gave.
func (p Request[T]) Get(c *fiber.Ctx) (T, error) {
	return get[T](c, "request property", string(p), true)
}

// Provide says how the property is computed.
func (p Response[T]) Provide(self *plugin.Instance, compute func(*fiber.Response) (T, error), opts ...Option) *hooks.Handle {
	fn := func(c *fiber.Ctx) (T, error) { return compute(c.Response()) }
	return offer(self, "response property", string(p), source.Caller(), fn, notNil(compute), opts)
}

// Get computes the property from the response as it is now.
func (p Response[T]) Get(c *fiber.Ctx) (T, error) {
	return get[T](c, "response property", string(p), false)
}

type memoKey struct{ kind, name string }

// memo is no io.Closer, whatever T is, so Fiber leaves it alone.
type memo[T any] struct {
	value T
	err   error
}

var errItself = errors.New("computing it asks for itself")

func get[T any](c *fiber.Ctx, kind, name string, keep bool) (zero T, err error) {
	key, ctx := memoKey{kind, name}, c.UserContext()
	if m, ok := c.Locals(key).(*memo[T]); ok {
		return m.value, m.err
	}
	viewer := kernel.From(ctx).Owner
	if viewer == nil {
		return zero, fmt.Errorf("get %s %q: the request's UserContext is not the host's, nor derived from it", kind, name)
	}
	compute, e, err := find[func(*fiber.Ctx) (T, error)](ctx, viewer, kind, name, reflect.TypeFor[T]())
	if err != nil {
		return zero, err
	}
	m := &memo[T]{err: fmt.Errorf("%s %q of %s: %w", kind, name, e.Effect.Where(), errItself)}
	c.Locals(key, m)
	c.SetUserContext(as(ctx, e))
	m.err = protect.Call(func() (err error) {
		m.value, err = compute(c)
		return err
	})
	if c.SetUserContext(ctx); !keep {
		c.Locals(key, nil)
	}
	return m.value, m.err
}
