package sandbox

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/dop251/goja"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/internal/globals"
	"github.com/tenonfx/tenon/extend/internal/js"
)

// embedded is the engine that runs on goja, inside this process.
type embedded struct {
	vm    *js.VM
	guest *guest
	busy  time.Duration
	out   chan event
	once  sync.Once

	// The rest belongs to the loop.
	rt      *goja.Runtime
	sandbox *goja.Object
	idle    bool   // none of the function's code is on the stack
	guarded *event // the run that is being called directly, as opposed to resumed after an await
	failure error
}

// program is compiled once, for all engines.
var program = sync.OnceValue(func() *goja.Program {
	return goja.MustCompile(js.HostFile, "(function (host) {"+script("embedded/*.js")+"return createEngine(host, "+sandboxSource()+"); })", true)
})

func startEmbedded(host *Host, limits Limits) engine {
	e := &embedded{busy: limits.Busy, out: make(chan event, 16)}
	e.vm = js.New(js.Options{TimeLimit: limits.Busy, OnError: e.onError})
	e.guest = newGuest(host, e.recall)
	e.guest.errands = make(chan func(), 1) // a guest owes one offer at most
	compiled := program()                  // before the loop's clock runs: a short limit is meant for the function's own code
	e.vm.Post(func(rt *goja.Runtime) error {
		e.rt = rt
		globals.Install(e.vm, rt)
		create, err := rt.RunProgram(compiled)
		if err != nil {
			return err
		}
		call, _ := goja.AssertFunction(create)
		sandbox, err := call(nil, e.natives(rt))
		e.sandbox, _ = sandbox.(*goja.Object)
		return err
	})
	return e
}

// call runs a method of the sandbox, on the loop.
func (e *embedded) call(method string, args ...any) error {
	if e.sandbox == nil {
		return nil
	}
	fn, _ := goja.AssertFunction(e.sandbox.Get(method))
	_, err := fn(nil, lo.Map(args, func(arg any, _ int) goja.Value { return e.rt.ToValue(arg) })...)
	return err
}

// recall is served by whichever comes first: the loop, or a call of the function's that waits for another.
func (e *embedded) recall(text string) {
	e.guest.errands <- func() {
		if err := e.call("recall", text, e.idle); err != nil {
			e.guest.pay()
			e.vm.Throw(err)
		}
	}
	e.vm.Post(func(*goja.Runtime) error {
		select {
		case errand := <-e.guest.errands:
			e.idle = true
			defer func() { e.idle = false }()
			errand()
		default:
		}
		return nil
	})
}

func (e *embedded) natives(rt *goja.Runtime) goja.Value {
	return rt.ToValue(map[string]any{
		"emit": func(text string) { e.emit(parseEvent([]byte(text))) },
		"ask":  func(text string) string { return e.guest.answer([]byte(text)) },
		"compile": func(source, file string) goja.Value {
			value, err := e.vm.Run(file, source)
			if err != nil {
				e.vm.Throw(err)
			}
			return value
		},
		"guard": func(in goja.FunctionCall) goja.Value {
			work, _ := goja.AssertFunction(in.Argument(0))
			e.guarded = &event{Type: "stopped", ID: in.Argument(2).ToInteger(), Fault: &Error{Part: in.Argument(3).String()}}
			e.guard(rt, work, time.Duration(in.Argument(1).ToInteger())*time.Millisecond)
			return goja.Undefined()
		},
	})
}

// guard leaves e.guarded set if work is stopped, for onError to find.
func (e *embedded) guard(rt *goja.Runtime, work goja.Callable, timeout time.Duration) {
	inTime := func() bool { return true }
	if timeout > 0 {
		fired := make(chan struct{})
		timer := time.AfterFunc(timeout, func() { rt.Interrupt(ErrTimeout); close(fired) })
		inTime = func() bool {
			if timer.Stop() {
				return true
			}
			<-fired // or the interrupt could hit a later stretch
			return false
		}
	}
	_, err := work(nil)
	if ok := inTime(); err != nil {
		e.vm.Throw(err)
	} else if ok {
		e.guarded = nil
	}
}

// onError hears of unhandled rejections, and of code that was stopped.
func (e *embedded) onError(err error) {
	run := e.guarded
	e.guarded = nil
	e.guest.pause()
	fault := faultOf(err)
	switch {
	case errors.Is(err, js.ErrUnhandled):
		e.emit(event{Type: "error", Fault: fault})
		return
	case errors.Is(err, ErrTimeout):
		fault.Message = "" // the supervisor words this, for both engines
	case errors.Is(err, js.ErrTimeLimit):
		fault.Message, fault.cause = busyText(e.busy), ErrTimeout
	}
	if run == nil {
		// After an await nothing tells whose code it was, and goja has dropped what else was
		// ready to resume. All in flight fail rather than some hang.
		e.failure = fault
		e.vm.ClearTimers()
		e.stop()
		return
	}
	if fault.Part == "" {
		fault.Part = run.Fault.Part
	}
	run.Fault = fault
	e.emit(*run)
}

func busyText(limit time.Duration) string {
	return fmt.Sprintf("timed out: it ran for more than %v without a pause", limit)
}

var placeInStack = regexp.MustCompile(`tenon-\w+:\d+:(\d+)`)

func faultOf(err error) *Error {
	thrown, ok := errors.AsType[*js.Error](err)
	if !ok {
		return &Error{Message: err.Error()}
	}
	fault := &Error{Message: strings.TrimPrefix(thrown.Name+": "+thrown.Message, ": ")}
	if part, ok := strings.CutPrefix(thrown.File, "tenon-"); ok {
		fault.Part, fault.Line = part, max(thrown.Line-1, 0)
		if place := placeInStack.FindStringSubmatch(thrown.Stack); place != nil {
			fault.Column, _ = strconv.Atoi(place[1])
		}
	}
	return fault
}

func (e *embedded) emit(ev event) {
	if e.failure == nil {
		e.out <- ev
	}
}

func (e *embedded) send(cmd command) {
	e.vm.Post(func(*goja.Runtime) error {
		if e.failure != nil {
			return nil
		}
		return e.call("handle", encode(cmd))
	})
}

func (e *embedded) events() <-chan event { return e.out }

func (e *embedded) err() error { return e.failure }

func (e *embedded) stop() {
	e.once.Do(func() {
		go func() {
			e.handOver()
			e.vm.Close()
			e.guest.leave()
			close(e.out)
		}()
	})
}

// handOver has the engine save the context values that it holds, unless it is stuck.
func (e *embedded) handOver() {
	begun, done := make(chan struct{}), make(chan struct{})
	e.vm.Post(func(*goja.Runtime) error {
		close(begun)
		defer close(done)
		e.vm.ClearTimers()
		return e.call("handOver")
	})
	select {
	case <-begun:
		<-done
	case <-time.After(patience):
	}
}
