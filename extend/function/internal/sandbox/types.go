package sandbox

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"time"
)

// What a function or one of its messages can fail with, besides an *Error.
var (
	ErrNoNode     = errors.New("no Node.js found")
	ErrQueueFull  = errors.New("too many messages are waiting")
	ErrClosed     = errors.New("the function is closed")
	ErrInitialize = errors.New("the function did not start")
	ErrMessage    = errors.New("bad message")
	ErrTimeout    = errors.New("timed out")
	ErrCrashed    = errors.New("the Node.js process ended")
)

// Code is a function as its author wrote it.
type Code struct {
	Name, ID                   string
	Initialize, Body, Finalize string
	Outputs                    int
	// Timeout bounds each part up to its first await, as in Node-RED. Limits.Busy holds as well.
	Timeout time.Duration
	// Node chooses Node.js over the embedded engine.
	Node bool
}

// Module is something that the code sees as a variable.
type Module struct {
	Var  string
	Name string // what to require: "semver", "lodash/fp", or a builtin of Node.js
	Dir  string // the folder whose node_modules holds it; empty for a builtin
}

// Limits bound one function. A zero field takes its default.
type Limits struct {
	Queue                int           // held and unfinished messages
	Busy                 time.Duration // the longest synchronous stretch
	Initialize, Finalize time.Duration
	Message              time.Duration // from the start of a message until it is done
	MemoryMB             int           // of the Node.js process
	Linger               time.Duration // how long Close waits for timers; by default, not at all
	NodePath             string        // empty for node on PATH
}

func (l Limits) withDefaults() Limits {
	l.Queue = cmp.Or(max(l.Queue, 0), 1000)
	l.Busy = cmp.Or(max(l.Busy, 0), 5*time.Second)
	l.Initialize = cmp.Or(max(l.Initialize, 0), time.Minute)
	l.Finalize = cmp.Or(max(l.Finalize, 0), 5*time.Second)
	l.Message = cmp.Or(max(l.Message, 0), 5*time.Minute)
	l.MemoryMB = cmp.Or(max(l.MemoryMB, 0), 256)
	return l
}

// Output is one message that a function sent.
type Output struct {
	Index int
	Msg   json.RawMessage
}

// Error is a fault in a function's code, or an error that the code reported.
type Error struct {
	Part         string // "initialize", "body" or "finalize"; empty if it cannot be told
	Line, Column int    // in that part's text, from 1; 0 if unknown
	Message      string

	cause error
}

func (e *Error) Error() string {
	switch {
	case e.Line > 0 && e.Column > 0:
		return fmt.Sprintf("%s:%d:%d: %s", e.Part, e.Line, e.Column, e.Message)
	case e.Line > 0:
		return fmt.Sprintf("%s:%d: %s", e.Part, e.Line, e.Message)
	case e.Part != "":
		return e.Part + ": " + e.Message
	}
	return e.Message
}

// Unwrap returns ErrTimeout for code that was stopped, and otherwise nil.
func (e *Error) Unwrap() error { return e.cause }

// Host is the world of a function. Any field may be nil.
//
// Send, Log, Error, Status and the emit functions given to Submit are called in order, one at
// a time, and must not block.
type Host struct {
	Context, Flow, Global *Store
	Turn                  *Turn
	DefaultStores         []string // names that mean the store without a name
	Env                   func(name string) (json.RawMessage, bool)
	// Prepare runs once, before initialize and with messages held. An error fails the start.
	// It must return soon after ctx ends.
	Prepare func(ctx context.Context) ([]Module, error)
	// Send takes an output that belongs to no unfinished message.
	Send func(Output)
	Log  func(level slog.Level, text string)
	// Error takes an error that belongs to no unfinished message, a failed start included.
	Error  func(error)
	Status func(json.RawMessage)
	// Finding takes a case in which context did not behave as in Node-RED. By default it is logged.
	Finding func(Finding)
}

// Finding is about one key of context.
type Finding struct{ Code, Key, Text, Fix string }
