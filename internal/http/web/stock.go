package web

import (
	"bytes"
	"errors"
	"reflect"
	"runtime"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
)

// Some of Fiber's middleware takes every response for a whole one in memory. It would wait for an event
// stream to end, keep a failed body or a range for the next client, or compress a range.

// errPassOver is what c.Next returns to such middleware. It then returns at once, and the response goes on as it is.
var errPassOver = errors.New("the response is not for this middleware to read")

// stockName returns the name of the package of Fiber's middleware that a function is in, or "".
// The name of a closure that was inlined has only the last part of its package's path, so this goes by the file.
func stockName(file string) string {
	_, rest, _ := strings.Cut(file, "gofiber/fiber/v2")
	_, rest, _ = strings.Cut(rest, "/middleware/")
	name, _, _ := strings.Cut(rest, "/")
	return name
}

func isStock(h fiber.Handler, name string) bool {
	f := runtime.FuncForPC(reflect.ValueOf(h).Pointer())
	file, _ := f.FileLine(f.Entry())
	return stockName(file) == name
}

// nextCaller returns which of that middleware has called c.Next, if any. It may be wrapped in another handler.
func nextCaller() string {
	var pcs [32]uintptr
	frames, own := runtime.CallersFrames(pcs[:runtime.Callers(2, pcs[:])]), 0
	for more := true; more && own < 2; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if strings.HasSuffix(frame.Function, "web.(*request).run") {
			own++
		} else if name := stockName(frame.File); name != "" && own == 1 {
			return name
		}
	}
	return ""
}

func isPartial(status int) bool {
	return status == fiber.StatusPartialContent || status == fiber.StatusNotModified || status == fiber.StatusRequestedRangeNotSatisfiable
}

// shield runs as a handler returns to middleware. It returns what c.Next is to.
func (r *request) shield() error {
	resp := r.c.Response()
	streamed, odd := resp.IsBodyStream(), isPartial(resp.StatusCode()) || r.c.Context().Hijacked()
	if !streamed && !odd {
		return lo.Ternary(r.broken.Load(), errBroken, nil)
	}
	open := streamed && resp.Header.ContentLength() < 0
	switch caller := nextCaller(); {
	case caller == "compress" && odd,
		(caller == "cache" || caller == "etag") && (odd || open),
		caller == "idempotency" && (odd || bytes.HasPrefix(resp.Header.ContentType(), []byte("text/event-stream"))):
		return errPassOver
	case caller == "idempotency" && (fiber.IsMethodSafe(r.c.Method()) || r.c.Get("X-Idempotency-Key") == ""):
		// By default it leaves this request alone.
	case caller == "cache" || caller == "etag" || caller == "idempotency":
		resp.Body() // so that a failure is an error, and not a body to keep
		return lo.Ternary(r.broken.Load(), errBroken, nil)
	case caller == "logger" && streamed:
		r.parked = park(resp) // it may log the body
	}
	return nil
}

// unpark undoes shield once the middleware has returned err.
func (r *request) unpark(err error) error {
	if r.parked != nil {
		unpark(r.c.Response(), r.parked)
		r.parked = nil
	}
	if err != nil && errors.Is(err, errPassOver) {
		return nil
	}
	return err
}
