package script

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"

	"github.com/dop251/goja"
	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/extend/internal/js"
)

//go:embed serve.js
var serveSource string

// answer is what a handler has set. The loop never touches a fiber.Ctx, which may be reused by then.
type answer struct {
	Status  int
	Headers []struct {
		Name, Value string
		Append      bool
	}
	Body   *string
	Type   string
	Locals json.RawMessage
}

// exchange is one request in one of the script's handlers.
type exchange struct {
	*script
	request request
	// For a middleware, next gets what it set before next(), and outcome how the rest went.
	next    chan answer
	outcome chan json.RawMessage
}

func (s *script) serve(fn goja.Value, middleware bool) fiber.Handler {
	return func(c *fiber.Ctx) error {
		x := &exchange{script: s, request: readRequest(c)}
		if middleware {
			return x.around(c, fn)
		}
		a, err := x.run(c.UserContext(), fn)
		if err != nil {
			return refusal(err)
		}
		return a.finish(c)
	}
}

func (x *exchange) run(ctx context.Context, fn goja.Value) (answer, error) {
	return js.Await(from(ctx), x.vm, func(rt *goja.Runtime) (goja.Value, error) {
		forward := goja.Undefined()
		if x.next != nil {
			forward = rt.ToValue(x.forward)
		}
		return x.own(serveSource)(goja.Undefined(), fn, x.fromJSON(x.request.head), rt.ToValue(x.readBody), forward,
			rt.ToValue(x.vm.Waiting), rt.ToValue(x.settings.TimeLimit.Milliseconds()))
	}, x.readAnswer)
}

func (x *exchange) readAnswer(v goja.Value) (a answer, err error) {
	err = json.Unmarshal(x.toJSON(v), &a)
	return a, err
}

func (x *exchange) forward(v goja.Value) goja.Value {
	a, err := x.readAnswer(v)
	x.check(err)
	x.next <- a // it has room, and serve.js calls this once
	return x.vm.Async(func(context.Context) (json.RawMessage, error) {
		if outcome, ok := <-x.outcome; ok {
			return outcome, nil
		}
		return json.RawMessage(`{"status": 500, "error": "the request has ended"}`), nil
	})
}

// around runs a middleware. The rest of the chain must run on the request's own goroutine.
func (x *exchange) around(c *fiber.Ctx, fn goja.Value) error {
	x.next, x.outcome = make(chan answer, 1), make(chan json.RawMessage, 1)
	defer close(x.outcome)
	var last answer
	var failed, downstream error
	done, ctx := make(chan struct{}), c.UserContext()
	go func() {
		defer close(done)
		last, failed = x.run(ctx, fn)
	}()
	forwarded := false
	select {
	case first := <-x.next:
		first.apply(c)
		downstream, forwarded = c.Next(), true
		x.outcome <- outcomeOf(c, downstream)
		<-done
	case <-done:
	}
	switch {
	case failed != nil:
		return refusal(failed)
	case !forwarded:
		return last.finish(c)
	case last.Body != nil && downstream != nil:
		c.Status(statusOf(c, downstream))
		downstream = nil // the middleware has answered in its place
	}
	last.apply(c)
	return downstream
}

func statusOf(c *fiber.Ctx, err error) int {
	if e, ok := errors.AsType[*fiber.Error](err); ok && e != nil {
		return e.Code
	} else if err != nil {
		return fiber.StatusInternalServerError
	}
	return c.Response().StatusCode()
}

func outcomeOf(c *fiber.Ctx, err error) json.RawMessage {
	outcome := map[string]any{"status": statusOf(c, err)}
	if err != nil {
		outcome["error"] = err.Error()
	}
	data, _ := json.Marshal(outcome)
	return data
}

// refusal lets a script throw a 4xx. The text of any other error is for the log alone.
func refusal(err error) error {
	if e, ok := errors.AsType[*js.Error](err); ok && e.Status >= 400 && e.Status < 500 {
		return fiber.NewError(e.Status, e.Message)
	}
	return err
}
