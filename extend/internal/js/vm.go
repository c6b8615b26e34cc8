package js

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/dop251/goja"
	"github.com/dop251/goja/ast"
	"github.com/dop251/goja/parser"
)

// Options are a VM's limits. The zero value is ready to use.
type Options struct {
	// TimeLimit bounds each stretch. The default is 5 s.
	TimeLimit time.Duration
	// MaxCallDepth bounds recursion. The default is 4,000.
	MaxCallDepth int
	// OnError gets, on the loop, the errors that no caller waits for: those of timers, microtasks
	// and posted jobs, and rejections that nothing handles.
	OnError func(error)
}

// VM is a JavaScript runtime and its event loop.
type VM struct {
	opts   Options
	ctx    context.Context // ends at Close
	cancel context.CancelFunc
	wake   chan struct{}
	done   chan struct{}

	mu   sync.Mutex // guards jobs
	jobs []job

	// The rest belongs to the loop.
	rt *goja.Runtime
	builtins
	stretch
	timers   timers
	walks    walks
	locales  locales
	supplied supplied
}

type job struct {
	call *call // whose work it is, or nil
	run  func() error
}

// New starts a VM. It runs until [VM.Close].
func New(opts Options) *VM {
	opts.TimeLimit, opts.MaxCallDepth = cmp.Or(opts.TimeLimit, 5*time.Second), cmp.Or(opts.MaxCallDepth, 4000)
	if opts.OnError == nil {
		opts.OnError = func(error) {}
	}
	vm := &VM{opts: opts, rt: goja.New(), wake: make(chan struct{}, 1), done: make(chan struct{})}
	vm.ctx, vm.cancel = context.WithCancel(context.Background())
	vm.rt.SetMaxCallStackSize(opts.MaxCallDepth)
	vm.rt.SetParserOptions(parser.WithDisableSourceMaps) // a comment could otherwise read any file
	vm.rt.SetAsyncContextTracker((*tracker)(vm))
	vm.rt.SetPromiseRejectionTracker(vm.trackRejection)
	vm.keepBuiltins()
	vm.limitNesting()
	vm.limitIteration()
	vm.lazily("Date", vm.fixDates)
	vm.addTimers()
	go vm.loop()
	return vm
}

// Close stops the script where it is, drops its timers, fails the calls under way with [ErrClosed],
// and waits for the loop to end. Don't call it on the loop. A second call does nothing.
func (vm *VM) Close() {
	vm.cancel()
	vm.rt.Interrupt(ErrClosed)
	<-vm.done
}

// Post queues fn and returns at once, from any goroutine. Its error goes to Options.OnError.
// Post returns false if the VM is closed.
func (vm *VM) Post(fn func(rt *goja.Runtime) error) bool {
	return vm.post(job{run: func() error { return fn(vm.rt) }})
}

func (vm *VM) post(j job) bool {
	if vm.ctx.Err() != nil {
		return false
	}
	vm.mu.Lock()
	vm.jobs = append(vm.jobs, j)
	vm.mu.Unlock()
	select {
	case vm.wake <- struct{}{}:
	default:
	}
	return true
}

func (vm *VM) next() (j job, ok bool) {
	vm.mu.Lock()
	defer vm.mu.Unlock()
	if len(vm.jobs) == 0 {
		return j, false
	}
	j, vm.jobs[0] = vm.jobs[0], job{}
	vm.jobs = vm.jobs[1:]
	return j, true
}

// loop takes a job and a timer by turns, so that neither kind can starve the other.
func (vm *VM) loop() {
	defer close(vm.done)
	alarm := time.NewTimer(time.Hour)
	defer alarm.Stop()
	for vm.ctx.Err() == nil {
		j, busy := vm.next()
		if busy {
			vm.run(j)
		}
		if vm.fireTimer() || busy {
			continue
		}
		alarm.Reset(vm.timers.untilNext())
		select {
		case <-vm.wake:
		case <-alarm.C:
		case <-vm.ctx.Done():
		}
	}
}

// Run evaluates source as a script, on the loop. Errors call it file.
func (vm *VM) Run(file, source string) (goja.Value, error) {
	tree, err := parse(file, source)
	if err != nil {
		return nil, syntaxError(file, err)
	}
	return vm.runTree(file, tree)
}

// runTree runs a parsed script.
func (vm *VM) runTree(file string, tree *ast.Program) (goja.Value, error) {
	if file != HostFile {
		vm.supply(tree.File.Source())
		hoistBlockFunctions(tree)
	}
	program, err := goja.CompileAST(tree, false)
	if err != nil {
		return nil, syntaxError(file, err)
	}
	return vm.rt.RunProgram(program)
}
