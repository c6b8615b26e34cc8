package sandbox

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/tenonfx/tenon/extend/internal/js"
)

// maxErrors bounds what one message collects, should its code report in a loop.
const maxErrors = 100

// Call is one message on its way through a function.
type Call struct {
	done chan struct{}
	err  error // set before done is closed

	// The rest belongs to whoever holds the call: the queue, and then the supervisor.
	command command
	emit    func(Output)
	begun   time.Time
	errs    []error
	strikes int // engines that ended with this message next, and none begun
}

// Wait returns once the message is done and all its outputs are emitted, with every error that
// it met. If ctx ends first, Wait returns the cause and the message goes on.
func (c *Call) Wait(ctx context.Context) error {
	select {
	case <-c.done:
	case <-ctx.Done():
		if !c.finished() {
			return context.Cause(ctx)
		}
	}
	return c.err
}

func (c *Call) isMessage() bool { return c.command.Type == "message" }

func (c *Call) finished() bool {
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}

func (c *Call) finish(err error) {
	if c.err = err; len(c.errs) > 0 {
		c.err = errors.Join(append(c.errs, err)...)
	}
	c.command.Text = ""
	close(c.done)
}

func checkMessage(msg json.RawMessage) error {
	if err := js.CheckNesting(msg); err != nil {
		return fmt.Errorf("%w: %w", ErrMessage, err)
	}
	if !utf8.Valid(msg) {
		return fmt.Errorf("%w: it is not UTF-8", ErrMessage)
	}
	if !json.Valid(msg) {
		return fmt.Errorf("%w: it is not JSON: %w", ErrMessage, json.Unmarshal(msg, new(json.RawMessage)))
	}
	if bytes.TrimSpace(msg)[0] != '{' {
		return fmt.Errorf(`%w: it must be a JSON object, such as {"payload": 1}`, ErrMessage)
	}
	return nil
}
