package sandbox

import (
	"context"
	"encoding/json"
	"errors"
)

// Store holds context values.
type Store struct{}

// NewStore returns an empty store.
func NewStore() *Store { return &Store{} }

// Runner runs one function.
type Runner struct{}

// Call is one message on its way through a function.
type Call struct{}

// Check reports syntax errors.
func Check(Code) error { return errors.ErrUnsupported }

// Start starts a function.
func Start(Code, Host, Limits) *Runner { return &Runner{} }

// Submit queues a message.
func (*Runner) Submit(json.RawMessage, func(Output)) (*Call, error) {
	return nil, errors.ErrUnsupported
}

// Wait waits until the message is done.
func (*Call) Wait(context.Context) error { return errors.ErrUnsupported }

// State tells how the function is doing.
func (*Runner) State() (string, error) { return "failed", errors.ErrUnsupported }

// Close ends the function.
func (*Runner) Close(context.Context) error { return nil }
