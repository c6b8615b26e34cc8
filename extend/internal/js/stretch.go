package js

import (
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/dop251/goja"
)

// stretch is the state of the JavaScript that is running now.
type stretch struct {
	body     func() // what enter runs
	current  *call  // whose code is running, or nil
	base     *call  // whose job or timer began the stretch
	touched  []*call
	rejected []*goja.Promise // so far without a handler
	deadline time.Time
	steps    int // of the guarded walks, to look at the clock now and then
}

// run runs a job as one stretch, and tells whoever should know how that went.
func (vm *VM) run(j job) {
	vm.base, vm.current, vm.touched = j.call, j.call, append(vm.touched[:0], j.call)
	var failed error
	aborted := vm.limited(func() {
		if err := vm.try(j.run); err != nil {
			failed = vm.Explain(err)
		}
	})
	if vm.ctx.Err() != nil {
		return
	}
	if failed != nil {
		vm.opts.OnError(failed)
	}
	if aborted != nil {
		told := false
		for _, c := range vm.touched {
			told = c.end(aborted) || told
		}
		if !told {
			vm.opts.OnError(aborted)
		}
	}
	clear(vm.touched)
	vm.base, vm.current = nil, nil
	vm.reportRejections()
	vm.timers.arm()
}

// limited runs fn and then the queued reactions, and returns what cut them short.
func (vm *VM) limited(fn func()) (err error) {
	fired := make(chan struct{})
	vm.deadline = time.Now().Add(vm.opts.TimeLimit)
	limit := time.AfterFunc(vm.opts.TimeLimit, func() {
		vm.rt.Interrupt(ErrTimeLimit)
		close(fired)
	})
	defer func() {
		if !limit.Stop() {
			<-fired // or the interrupt could hit the next stretch
		}
		vm.rt.ClearInterrupt()
		if v := recover(); v != nil {
			err = fmt.Errorf("panic in Go code that a script called: %v\n%s", v, debug.Stack())
		}
	}()
	if vm.ctx.Err() != nil {
		return ErrClosed // the interrupt of Close may have been cleared
	}
	// Under a frame of JavaScript, goja keeps the reactions until fn has returned.
	vm.body = fn
	if _, err := vm.enter(nil); err != nil {
		return vm.abortError(err)
	}
	return nil
}

// try returns what fn returns or throws. What a script cannot catch goes on to end the stretch.
func (vm *VM) try(fn func() error) (err error) {
	if thrown := vm.rt.Try(func() { err = fn() }); thrown != nil {
		return thrown
	}
	if fatal := uncatchable(err); fatal != nil {
		panic(fatal)
	}
	return err
}

func uncatchable(err error) error {
	if _, ok := err.(*goja.Exception); ok { //nolint:errorlint // its Unwrap runs JavaScript
		return nil
	}
	if e, ok := errors.AsType[*goja.InterruptedError](err); ok {
		return e
	}
	if e, ok := errors.AsType[*goja.StackOverflowError](err); ok {
		return e
	}
	return nil
}

func (vm *VM) trackRejection(p *goja.Promise, op goja.PromiseRejectionOperation) {
	if op == goja.PromiseRejectionReject {
		vm.rejected = append(vm.rejected, p)
	} else if i := slices.Index(vm.rejected, p); i >= 0 {
		vm.rejected = slices.Delete(vm.rejected, i, i+1)
	}
}

func (vm *VM) reportRejections() {
	rejected := vm.rejected
	vm.rejected = nil
	for _, p := range rejected {
		var reason error
		if err := vm.limited(func() { reason = vm.ErrorOf(p.Result()) }); err != nil {
			reason = err
		}
		if vm.ctx.Err() == nil {
			vm.opts.OnError(fmt.Errorf("%w: %w", ErrUnhandled, reason))
		}
	}
}

// tracker carries the current call across awaits and thens.
type tracker VM

func (t *tracker) Grab() any { return t.current }

func (t *tracker) Resumed(grabbed any) {
	t.current, _ = grabbed.(*call)
	if !slices.Contains(t.touched, t.current) {
		t.touched = append(t.touched, t.current)
	}
}

func (t *tracker) Exited() { t.current = t.base }
