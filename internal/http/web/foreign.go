package web

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"reflect"

	"github.com/samber/lo"
	"github.com/valyala/fasthttp"

	"github.com/tenonfx/tenon/internal/base/peek"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel"
)

// A handler can leave values with fasthttp, which calls them after the handlers have returned: a
// body, a hijack function, and closers in c.Locals. Each is called through protect.

//
// fasthttp has no way to replace a body without closing it, and none to read the hijack function.

// protectResponse wraps the body that a handler of o has just set.
func (r *request) protectResponse(o *kernel.Owner) {
	body := peek.Field[io.Reader](r.c.Response(), "bodyStream")
	switch lo.FromPtr(body).(type) {
	case nil, *writtenBody, *foreignBody, *lastBody, *os.File, *bytes.Reader, *bytes.Buffer:
		return
	}
	// fasthttp knows its own by their types. They wrap files, pipes, or a body that is protected already.
	if t := reflect.TypeOf(*body); t.Kind() == reflect.Pointer && t.Elem().PkgPath() == reflect.TypeFor[fasthttp.Response]().PkgPath() {
		return
	}
	if limited, ok := (*body).(*io.LimitedReader); ok && limited != nil && r.c.Response().Header.ContentLength() < 0 {
		r.c.Response().Header.SetContentLength(int(limited.N)) // as fasthttp would, if it saw the type
	}
	*body, r.foreign = &foreignBody{*body, r, o.Name, r.c.Response().Header.ContentLength()}, true
}

// protectHijack wraps the hijack function, which fasthttp runs on a goroutine of its own.
func (r *request) protectHijack() {
	hijack := peek.Field[fasthttp.HijackHandler](r.c.Context(), "hijackHandler")
	if fn, owner := lo.FromPtr(hijack), r.streamer.Name; fn != nil {
		*hijack = func(c net.Conn) { _ = r.callLate("a hijack function", owner, func() error { fn(c); return nil }) }
	}
}

// closeLocals closes what fasthttp would, and leaves it nothing to close.
func (r *request) closeLocals() {
	fctx := r.c.Context()
	fctx.VisitUserValuesAll(func(key, value any) {
		if closer, ok := value.(io.Closer); ok && value != r {
			fctx.SetUserValue(key, nil)
			_ = r.callLate(fmt.Sprintf("closing the local %v", key), "", closer.Close)
		}
	})
}

// callLate calls fn, and logs a panic: there is no handler left to fail.
func (r *request) callLate(what, owner string, fn func() error) error {
	err := protect.Call(fn)
	if errors.Is(err, protect.ErrPanic) {
		r.server.k.Log.Error(what+" failed", "request", r.visit.Title(), "owner", owner, "error", err)
	}
	return err
}

// foreignBody is a reader that a handler has made the body of the response.
type foreignBody struct {
	reader  io.Reader
	request *request
	owner   string
	left    int // of the length that the response promises
}

func (b *foreignBody) Read(p []byte) (n int, err error) {
	err = b.request.callLate("reading the body of a response", b.owner, func() (err error) {
		n, err = b.reader.Read(p)
		return err
	})
	b.left -= n
	if errors.Is(err, protect.ErrPanic) || errors.Is(err, io.EOF) && b.left > 0 {
		err = io.ErrUnexpectedEOF // Response.Body would put the stack in the body
	}
	if err != nil && !errors.Is(err, io.EOF) {
		b.request.broken.Store(true)
	}
	return n, err
}

func (b *foreignBody) Close() error { return closeBody(b, io.Closer.Close) }

func (b *foreignBody) CloseWithError(cause error) error {
	return closeBody(b, func(c fasthttp.ReadCloserWithError) error { return c.CloseWithError(cause) })
}

// closeBody calls fn if the reader is a C. A panic there costs the client nothing.
func closeBody[C any](b *foreignBody, fn func(C) error) error {
	c, ok := b.reader.(C)
	if !ok {
		return nil
	}
	err := b.request.callLate("closing the body of a response", b.owner, func() error { return fn(c) })
	return lo.Ternary(errors.Is(err, protect.ErrPanic), nil, err)
}

// park takes the streamed body out of a response without closing it, and unpark puts one in.
func park(resp *fasthttp.Response) io.Reader {
	body := resp.BodyStream()
	unpark(resp, nil)
	return body
}

func unpark(resp *fasthttp.Response, body io.Reader) {
	if held := peek.Field[io.Reader](resp, "bodyStream"); held != nil {
		*held = body
	}
}
