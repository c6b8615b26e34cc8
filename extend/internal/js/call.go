package js

import (
	"context"
	"encoding/json"
	"fmt"
	"runtime/debug"
	"sync/atomic"

	"github.com/dop251/goja"
)

// call is a goroutine that waits for the script.
type call struct {
	ctx   context.Context
	ended atomic.Bool
	done  chan error
	async int // how many of its Asyncs have not settled; it belongs to the loop
}

// end reports whether the caller was still there to be told.
func (c *call) end(err error) bool {
	if c == nil || c.ended.Swap(true) {
		return false
	}
	c.done <- err
	return true
}

// Await runs start on the loop and waits for its value, or for that to settle if it is a promise.
// It then has finish, on the loop too, make Go data of it. A throw or a rejection is an [*Error].
//
// When ctx ends, Await returns its cause. A job that has not begun is dropped; one that has goes on.
func Await[T any](ctx context.Context, vm *VM, start func(rt *goja.Runtime) (goja.Value, error), finish func(goja.Value) (T, error)) (T, error) {
	var result, zero T
	c := &call{ctx: ctx, done: make(chan error, 1)}
	fail := func(err error) {
		if !c.end(err) {
			vm.opts.OnError(err)
		}
	}
	fulfil := func(v goja.Value) {
		if c.ended.Load() {
			return
		}
		if err := vm.try(func() (err error) { result, err = finish(v); return err }); err != nil {
			fail(vm.Explain(err))
		}
		c.end(nil)
	}
	begin := func() error {
		v, err := start(vm.rt)
		if err != nil {
			return err
		}
		if _, ok := v.(*goja.Object); !ok {
			fulfil(v)
			return nil
		}
		_, err = vm.settle(nil, v,
			vm.rt.ToValue(func(in goja.FunctionCall) goja.Value { fulfil(in.Argument(0)); return nil }),
			vm.rt.ToValue(func(in goja.FunctionCall) goja.Value { fail(vm.ErrorOf(in.Argument(0))); return nil }))
		return err
	}
	vm.post(job{c, func() error {
		if ctx.Err() != nil {
			return nil
		}
		if err := vm.try(begin); err != nil {
			fail(vm.Explain(err))
		}
		return nil
	}})

	var err error
	select {
	case err = <-c.done:
	case <-ctx.Done():
		c.end(context.Cause(ctx))
		err = <-c.done
	case <-vm.ctx.Done():
		c.end(ErrClosed)
		err = <-c.done
	}
	if err != nil {
		return zero, err
	}
	return result, nil
}

// Call is [Await] with the result as JSON, which is nil for undefined.
func (vm *VM) Call(ctx context.Context, start func(rt *goja.Runtime) (goja.Value, error)) (json.RawMessage, error) {
	return Await(ctx, vm, start, vm.Stringify)
}

// Do runs fn on the loop and waits for it. See [Await].
func (vm *VM) Do(ctx context.Context, fn func(rt *goja.Runtime) error) error {
	_, err := vm.Call(ctx, func(rt *goja.Runtime) (goja.Value, error) { return goja.Undefined(), fn(rt) })
	return err
}

// Context returns, on the loop, the context of the call whose code is running. It follows that code
// across awaits and timers. Once the call has ended, or outside any, it is one that ends at Close.
func (vm *VM) Context() context.Context {
	if c := vm.current; c != nil && !c.ended.Load() {
		return c.ctx
	}
	return vm.ctx
}

// Async (on the loop) starts fn in a goroutine and returns a promise of its result. The context has
// the values of [VM.Context], but ends only at Close: the script need not await the promise.
func (vm *VM) Async(fn func(ctx context.Context) (json.RawMessage, error)) goja.Value {
	promise, resolve, reject := vm.rt.NewPromise()
	c, failure := vm.current, vm.newError() // made now, while the stack shows the script's line
	ctx, cancel := context.WithCancel(context.WithoutCancel(vm.Context()))
	stop := context.AfterFunc(vm.ctx, cancel)
	c.count(1)
	go func() {
		defer stop()
		defer cancel()
		data, err := recovering(ctx, fn)
		vm.post(job{c, func() error {
			c.count(-1)
			var v goja.Value
			if err == nil {
				v, err = vm.Parse(data)
			}
			if err != nil {
				return reject(vm.blame(failure, err))
			}
			return resolve(v)
		}})
	}()
	return vm.rt.ToValue(promise)
}

func recovering(ctx context.Context, fn func(context.Context) (json.RawMessage, error)) (data json.RawMessage, err error) {
	defer func() {
		if v := recover(); v != nil {
			err = fmt.Errorf("panic in Go code that a script called: %v\n%s", v, debug.Stack())
		}
	}()
	data, err = fn(ctx)
	if err != nil {
		_ = err.Error() // a nil pointer panics here, and not on the loop
	}
	return data, err
}
