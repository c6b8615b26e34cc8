package web

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	nethttp "net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel"
)

// relayBuffer is how much of a response is held back, so that Fiber's middleware gets it whole.
const relayBuffer = 64 << 10

// relay is the writer of a net/http handler that has Fiber code around it. The handler runs on a
// goroutine of its own. When it returns, flushes or hijacks, what it has written becomes Fiber's
// response, and the middleware returns. The rest of a flushed response is a streamed body.
type relay struct {
	request *request
	body    *writtenBody
	ready   chan error    // gets one value, when there is a response
	conns   chan net.Conn // gets the connection after a hijack

	// Used by the handler until ready, and read by Fiber's goroutine after that.
	given               *nethttp.Request
	matched             string         // the pattern that a mux has put in given
	header, head        nethttp.Header // head is header as it was at WriteHeader
	status              int
	held                []byte
	streamed, hijacking bool
	implied             bool // it wrote nothing
	rest                *bufio.Writer

	// For middleware. Whoever takes the token may use Fiber's Ctx.
	token, passed chan struct{}
	sent          sent
	seed          nethttp.Header // the response's headers before the middleware
}

func (r *request) serveRelayed(n *native) error {
	resp, outer := r.c.Response(), r.c.UserContext()
	resp.Header.SetNoDefaultContentType(true)
	rl := &relay{request: r, ready: make(chan error, 1), header: headerOf(resp.Header.All())}
	resp.Header.SetNoDefaultContentType(false)
	delete(rl.header, fiber.HeaderContentLength)
	rl.body = r.newWrittenBody()
	ctx, release := rl.body.ctx, func() {}
	if deadline, ok := outer.Deadline(); ok {
		ctx, release = context.WithDeadline(ctx, deadline)
	}
	// Until there is a response, a cancellation by middleware counts. One by a deadline is on its way.
	defer context.AfterFunc(outer, func() {
		if !errors.Is(outer.Err(), context.DeadlineExceeded) {
			rl.body.cancel()
		}
	})()
	if n.wraps {
		ctx = context.WithValue(ctx, n, rl)
		rl.token, rl.passed, rl.seed = make(chan struct{}, 1), make(chan struct{}), rl.header.Clone()
		r.wrappers = append(r.wrappers, r.owner)
	}
	req, err := r.stdRequest(ctx, false)
	if err != nil {
		release()
		rl.body.end(nil)
		return err
	}
	rl.given, rl.sent = req, sent{req.Host, req.URL.EscapedPath(), req.Body}
	if !n.wraps && r.c.Request().IsBodyStream() {
		r.c.Request().ResetBody() // it is the handler's alone now
	}
	protect.Go(func() error {
		defer release()
		n.handler.ServeHTTP(rl, req)
		return rl.finish()
	}, rl.end)
	err = <-rl.ready
	if n.wraps {
		select {
		case rl.token <- struct{}{}:
		default:
			<-rl.passed
		}
		r.c.SetUserContext(outer)
	} else {
		r.matched = rl.matched
	}
	return rl.respond(err)
}

// finish is called when the handler has returned.
func (rl *relay) finish() error {
	if rl.head == nil && !rl.hijacking {
		rl.implied = true
		rl.WriteHeader(fiber.StatusOK)
	}
	trailer := nethttp.Header{}
	declared := strings.FieldsFunc(strings.Join(rl.head[fiber.HeaderTrailer], ","), func(r rune) bool { return r == ',' || r == ' ' })
	for name, values := range rl.header {
		name, marked := strings.CutPrefix(name, nethttp.TrailerPrefix)
		if marked || slices.ContainsFunc(declared, func(d string) bool { return strings.EqualFold(d, name) }) {
			trailer[nethttp.CanonicalHeaderKey(name)] = values
		}
	}
	if rl.hijacking || !rl.streamed && len(trailer) == 0 {
		return nil
	}
	rl.body.trailer.Store(&trailer)
	return rl.FlushError()
}

func (rl *relay) end(err error) {
	if rl.streamed || rl.hijacking {
		if err != nil && rl.hijacking {
			rl.request.wire.abort()
		}
		rl.body.end(err)
		return
	}
	rl.body.end(nil)
	rl.announce(err)
}

// announce tells Fiber's goroutine that there is a response.
func (rl *relay) announce(err error) {
	rl.matched = rl.given.Pattern
	rl.ready <- err
}

// respond makes Fiber's response. It runs on the goroutine that called the handler.
func (rl *relay) respond(err error) error {
	r := rl.request
	resp := r.c.Response()
	switch {
	case r.again:
		return fiber.ErrServiceUnavailable
	case errors.Is(err, nethttp.ErrAbortHandler):
		r.wire.abort()
		return nil
	case errors.Is(err, protect.ErrExited):
		return fmt.Errorf("a net/http handler: %w", err)
	case err != nil:
		return err
	case rl.implied && !rl.streamed && errors.Is(context.Cause(r.visit.Context()), kernel.ErrCut):
		return fiber.ErrServiceUnavailable
	}
	if rl.hijacking {
		r.c.Context().HijackSetNoResponse(rl.head == nil)
		r.c.Context().Hijack(func(nc net.Conn) {
			rl.conns <- nc
			<-r.wire.conn.socket.closed // the handler may have left it to other goroutines
		})
		if rl.head == nil {
			resp.SetStatusCode(fiber.StatusSwitchingProtocols) // for the log
			return nil
		}
	}
	resp.ResetBody()
	for name := range headerOf(resp.Header.All()) {
		resp.Header.Del(name)
	}
	if !lo.HasKey(rl.head, fiber.HeaderContentType) && len(rl.held) > 0 && rl.head.Get(fiber.HeaderContentEncoding) == "" {
		resp.Header.SetContentType(nethttp.DetectContentType(rl.held))
	}
	resp.Header.SetNoDefaultContentType(true)
	resp.SetStatusCode(rl.status)
	for name, values := range rl.head {
		for _, value := range values {
			if !strings.HasPrefix(name, nethttp.TrailerPrefix) {
				resp.Header.Add(name, value)
			}
		}
	}
	if !rl.streamed {
		resp.SetBodyRaw(rl.held)
		return nil
	}
	length, err := strconv.Atoi(rl.head.Get(fiber.HeaderContentLength))
	resp.SetBodyStream(rl.body, lo.Ternary(err == nil && rl.head[fiber.HeaderTrailer] == nil, length, -1))
	resp.ImmediateHeaderFlush = true
	// The trailers are looked for in the last body.
	r.bodies = append(lo.Without(r.bodies, rl.body), rl.body)
	return nil
}

func (rl *relay) Header() nethttp.Header { return rl.header }

func (rl *relay) WriteHeader(status int) {
	if status < 100 || status > 999 {
		panic(fmt.Sprintf("invalid status %d", status))
	}
	// Fiber has no place for an interim response.
	if rl.head == nil && !rl.hijacking && (status >= fiber.StatusOK || status == fiber.StatusSwitchingProtocols) {
		rl.status, rl.head = status, rl.header.Clone()
	}
}

func (rl *relay) Write(p []byte) (int, error) {
	rl.WriteHeader(fiber.StatusOK)
	switch {
	case rl.hijacking:
		return 0, nethttp.ErrHijacked
	case !rl.streamed && len(rl.held)+len(p) <= relayBuffer:
		rl.held = append(rl.held, p...)
		return len(p), nil
	case !rl.streamed:
		n := min(len(p), 512) // enough to guess the type by
		rl.held = append(rl.held, p[:n]...)
		rl.stream()
		more, err := rl.rest.Write(p[n:])
		return n + more, err
	}
	return rl.rest.Write(p)
}

func (rl *relay) ReadFrom(from io.Reader) (int64, error) {
	return io.Copy(struct{ io.Writer }{rl}, from)
}

func (rl *relay) stream() {
	rl.WriteHeader(fiber.StatusOK)
	rl.streamed, rl.rest = true, bufio.NewWriter(rl.body.writer)
	rl.announce(nil)
	_, _ = rl.rest.Write(rl.held) // rest keeps its error
}

func (rl *relay) Flush() { _ = rl.FlushError() }

func (rl *relay) FlushError() error {
	if rl.hijacking {
		return nethttp.ErrHijacked
	} else if !rl.streamed {
		rl.stream()
	}
	return rl.rest.Flush()
}

func (rl *relay) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	if rl.hijacking || rl.streamed || rl.request.wire.isHTTP2() {
		return nil, nil, fmt.Errorf("only an HTTP/1 response that has not been flushed can be hijacked: %w", nethttp.ErrNotSupported)
	}
	rl.hijacking, rl.conns = true, make(chan net.Conn, 1)
	rl.announce(nil)
	select {
	case nc := <-rl.conns:
		return nc, bufio.NewReadWriter(bufio.NewReader(nc), bufio.NewWriter(nc)), nil
	case <-rl.body.ctx.Done():
		return nil, nil, context.Cause(rl.body.ctx)
	}
}

func (rl *relay) CloseNotify() <-chan bool { return closeNotify(rl.body.ctx) }

func (rl *relay) EnableFullDuplex() error { return nil }

func (rl *relay) SetReadDeadline(t time.Time) error {
	return rl.request.wire.deadlines().SetReadDeadline(t)
}

func (rl *relay) SetWriteDeadline(t time.Time) error {
	return rl.request.wire.deadlines().SetWriteDeadline(t)
}

// next runs the rest of Fiber's chain for middleware, and writes its response to w.
func (rl *relay) next(w nethttp.ResponseWriter, req *nethttp.Request) {
	select {
	case rl.token <- struct{}{}:
	default:
		panic("net/http middleware can call the next handler once, before it flushes or returns")
	}
	a := rl.runRest(req)
	// What the middleware has put in w stays, unless the chain has changed that header.
	for name := range lo.Assign(rl.seed, a.header) {
		switch values := a.header[name]; {
		case slices.Equal(values, rl.seed[name]), name == fiber.HeaderContentType && a.untyped && w.Header().Get(name) != "":
			delete(a.header, name)
		case name == fiber.HeaderSetCookie || name == fiber.HeaderVary:
			a.header[name] = lo.Uniq(slices.Concat(lo.Without(w.Header()[name], rl.seed[name]...), values))
		case values == nil:
			delete(w.Header(), name)
		}
	}
	if w.Header().Get(fiber.HeaderContentEncoding) != "" {
		delete(a.header, fiber.HeaderContentLength) // the middleware is compressing
	}
	if err := a.writeTo(rl.request.wire, w); err != nil {
		panic(nethttp.ErrAbortHandler)
	}
}

func (rl *relay) runRest(req *nethttp.Request) *answer {
	defer close(rl.passed)
	r := rl.request
	err := r.adopt(req, rl.sent)
	if err == nil {
		err = protect.Call(r.c.Next)
	}
	if err != nil && !r.again {
		_ = r.server.handleError(r.c, err) // the middleware expects an answer
	}
	if r.route != nil { // as a mux does, for middleware that looks afterwards
		req.Pattern = cmp.Or(r.matched, r.route.pattern.text)
	}
	if r.streaming() {
		r.seal(false)
	}
	head := &r.c.Response().Header
	a := takeAnswer(r.c.Context(), r)
	a.body = slices.Clone(a.body) // Fiber's goroutine has the buffer from here on
	head.SetNoDefaultContentType(true)
	a.untyped = len(head.ContentType()) == 0
	head.SetNoDefaultContentType(false)
	return a
}
