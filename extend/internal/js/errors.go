package js

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/dop251/goja"
	"github.com/dop251/goja/parser"
)

// Errors wrap these.
var (
	ErrClosed    = errors.New("the script has been stopped")
	ErrTimeLimit = errors.New("the script ran past its time limit")
	ErrCallDepth = errors.New("the script's calls are nested too deeply")
	ErrNesting   = errors.New("the value is nested too deeply")
	ErrUnhandled = errors.New("unhandled rejection")
)

// Error is what a script threw, or what stopped it. It is plain data, safe in any goroutine.
type Error struct {
	Name    string // such as "TypeError"; empty if what was thrown is no Error
	Message string
	File    string // empty if the place is unknown
	Line    int
	Stack   string
	// Status is the thrown object's status property, if that is a number.
	Status int
	cause  error
}

func (e *Error) Error() string {
	text := e.Message
	if e.Name != "" && (e.Name != "Error" || text == "") {
		text = strings.TrimSuffix(e.Name+": "+text, ": ")
	}
	if e.File != "" {
		text += fmt.Sprintf(" (%s:%d)", e.File, e.Line)
	}
	return text
}

// Unwrap returns the Go error that was thrown into the script, or the limit that it passed.
func (e *Error) Unwrap() error { return e.cause }

type goError struct{ err error }

// Throw throws err into the script, from a Go function that the script called. If the script lets
// it through, the [Error] wraps err. What came from a call into JavaScript is thrown again as it was.
func (vm *VM) Throw(err error) {
	if thrown, ok := err.(*goja.Exception); ok { //nolint:errorlint // a wrapped one has more to say
		panic(thrown)
	}
	if fatal := uncatchable(err); fatal != nil {
		panic(fatal)
	}
	panic(vm.blame(vm.newError(), err))
}

func (vm *VM) newError() *goja.Object { return must(vm.rt.New(vm.errorType)) }

func (vm *VM) blame(o *goja.Object, err error) *goja.Object {
	_ = o.DefineDataProperty("message", vm.rt.ToValue(err.Error()), goja.FLAG_TRUE, goja.FLAG_TRUE, goja.FLAG_FALSE)
	_ = o.DefineDataPropertySymbol(vm.cause, vm.rt.ToValue(goError{err}), goja.FLAG_FALSE, goja.FLAG_FALSE, goja.FLAG_FALSE)
	return o
}

// Explain (on the loop) makes an [*Error] of an exception from goja. Other errors stay as they are.
// Use it before wrapping one: an exception must not leave the loop.
func (vm *VM) Explain(err error) error {
	thrown, ok := err.(*goja.Exception) //nolint:errorlint // its Unwrap runs JavaScript
	if !ok {
		return err
	}
	e := vm.ErrorOf(thrown.Value())
	if e.File == "" {
		e.File, e.Line = place(thrown.Stack())
	}
	return e
}

var stackLine = regexp.MustCompile(`(?m)^\tat (?:.*? \()?(.+):(\d+):\d+\(\d+\)\)?$`)

// ErrorOf (on the loop) describes a value that was thrown, or that a promise was rejected with.
func (vm *VM) ErrorOf(v goja.Value) *Error {
	e := &Error{Message: "a value that cannot be shown was thrown"}
	_ = vm.rt.Try(func() { // its getters can throw too
		o, ok := v.(*goja.Object)
		if !ok {
			e.Message = v.String()
			return
		}
		if status := o.Get("status"); status != nil && goja.IsNumber(status) {
			e.Status = int(status.ToInteger())
		}
		if o.Get("message") == nil {
			if data, err := vm.Stringify(o); err == nil && data != nil {
				e.Message = string(data)
			}
			return
		}
		e.Name, e.Message, e.Stack = text(o.Get("name")), text(o.Get("message")), text(o.Get("stack"))
		if kept := o.GetSymbol(vm.cause); kept != nil {
			cause, _ := kept.Export().(goError)
			e.cause = cause.err
		}
	})
	for _, m := range stackLine.FindAllStringSubmatch(e.Stack, 8) {
		if m[1] != HostFile && m[1] != "<eval>" {
			e.File = m[1]
			e.Line, _ = strconv.Atoi(m[2])
			break
		}
	}
	// regexp2 quotes the whole input, which may be large or secret.
	if e.Name == "RangeError" && strings.HasPrefix(e.Message, "match timeout") {
		e.Message, e.Stack, e.cause = "a regular expression took too long to match", "", ErrTimeLimit
	}
	return e
}

func text(v goja.Value) string {
	if v == nil || goja.IsUndefined(v) {
		return ""
	}
	return v.String()
}

func (vm *VM) abortError(err error) error {
	e := &Error{Message: "the script failed while its error was being read"}
	if stop, ok := uncatchable(err).(*goja.InterruptedError); ok { //nolint:errorlint // it is unwrapped
		e.cause, e.Message = stop.Unwrap(), fmt.Sprint(stop.Value())
		if errors.Is(e.cause, ErrTimeLimit) {
			e.Message += fmt.Sprintf(" of %v without a pause", vm.opts.TimeLimit)
		}
		e.File, e.Line = place(stop.Stack())
	} else if deep, ok := uncatchable(err).(*goja.StackOverflowError); ok { //nolint:errorlint // it is unwrapped
		e.cause, e.Message = ErrCallDepth, fmt.Sprintf("%v: more than %d", ErrCallDepth, vm.opts.MaxCallDepth)
		e.File, e.Line = place(deep.Stack())
	}
	return e
}

func syntaxError(file string, err error) error {
	e := &Error{Name: "SyntaxError", Message: err.Error(), File: file, Line: 1}
	if list, ok := errors.AsType[parser.ErrorList](err); ok && len(list) > 0 {
		e.Message, e.Line = list[0].Message, list[0].File.Position(list[0].Offset).Line
	} else if bad, ok := errors.AsType[*goja.CompilerSyntaxError](err); ok && bad.File != nil {
		e.Message, e.Line = bad.Message, bad.File.Position(bad.Offset).Line
	}
	return e
}

// Caller returns, on the loop, the place in the script that called the running Go function.
func (vm *VM) Caller() (file string, line int) { return place(vm.rt.CaptureCallStack(8, nil)) }

func place(stack []goja.StackFrame) (file string, line int) {
	for _, frame := range stack {
		if at := frame.Position(); at.Filename != "" && at.Filename != HostFile && at.Filename != "<eval>" {
			return at.Filename, at.Line
		}
	}
	return "", 0
}
