package web

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	nethttp "net/http"
	"sync/atomic"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel"
)

// directWriter is net/http's own writer, with a note of whether it has been used.
type directWriter struct {
	nethttp.ResponseWriter
	status        atomic.Int32 // or 0 if it was not set
	request       *request
	used, flushed bool
	failed        error
}

func (r *request) serveDirect(h nethttp.Handler) error {
	req, err := r.stdRequest(r.c.UserContext(), true)
	if err != nil {
		return err
	}
	if len(r.route.near) > 0 {
		r.visit.Unpin() // it passes nothing on to later routes
	}
	w := &directWriter{ResponseWriter: r.wire.w, request: r}
	if name := r.server.fiber.ServerHeader; name != "" {
		w.Header().Set(fiber.HeaderServer, name)
	}
	err = protect.Call(func() error { h.ServeHTTP(w, req); return nil })
	r.matched = req.Pattern
	aborted := errors.Is(err, nethttp.ErrAbortHandler)
	if err == nil && !w.used && errors.Is(context.Cause(r.visit.Context()), kernel.ErrCut) {
		err = fiber.ErrServiceUnavailable
	}
	if !w.used && !aborted && (err != nil || r.wire.upload.failed() != nil) {
		clear(w.Header())
		return err
	}
	if err != nil && !aborted {
		r.culprit = &r.route.registration
		r.report(err)
	}
	w.use()
	r.direct, w.failed = w, err
	return nil
}

// end returns an error if the response must be broken off. After a hijack it waits until the connection is closed.
func (w *directWriter) end() error {
	if c := w.request.wire.conn; c.hijacked.Load() {
		if w.failed != nil {
			c.abort()
		}
		<-c.socket.closed
	}
	return w.failed
}

// use reports false if the host is to answer instead, as the body was refused.
func (w *directWriter) use() bool {
	on := &w.request.wire
	if !w.used && on.upload.failed() == nil {
		w.used = true
		if on.conn.port.closing.Load() && !on.isHTTP2() {
			w.Header().Set(fiber.HeaderConnection, "close")
		}
	}
	return w.used
}

// stream is use for a response that goes on for long.
func (w *directWriter) stream() bool {
	if w.use() && !w.flushed {
		w.flushed = true
		w.request.beginWriting(true)
	}
	return w.used
}

func (w *directWriter) Unwrap() nethttp.ResponseWriter { return w.ResponseWriter }

func (w *directWriter) WriteHeader(status int) {
	if status >= fiber.StatusContinue && status < fiber.StatusOK && status != fiber.StatusSwitchingProtocols || w.use() {
		w.status.Store(int32(status))
		w.ResponseWriter.WriteHeader(status)
	}
}

func (w *directWriter) Write(p []byte) (int, error) {
	if !w.use() {
		return len(p), nil
	}
	return w.ResponseWriter.Write(p)
}

func (w *directWriter) WriteString(s string) (int, error) {
	if !w.use() {
		return len(s), nil
	}
	return io.WriteString(w.ResponseWriter, s)
}

// ReadFrom keeps net/http's way of sending files.
func (w *directWriter) ReadFrom(from io.Reader) (int64, error) {
	if !w.use() {
		return 0, nil
	}
	return io.Copy(w.ResponseWriter, from)
}

func (w *directWriter) Flush() { _ = w.FlushError() }

func (w *directWriter) FlushError() error {
	if !w.stream() {
		return nil
	}
	return nethttp.NewResponseController(w.ResponseWriter).Flush()
}

func (w *directWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	nc, buffered, err := nethttp.NewResponseController(w.ResponseWriter).Hijack()
	if err == nil {
		w.stream()
	}
	return nc, buffered, err
}

// CloseNotify is what gin's streams ask for.
func (w *directWriter) CloseNotify() <-chan bool { return closeNotify(w.request.visit.Context()) }

func closeNotify(ctx context.Context) <-chan bool {
	gone := make(chan bool, 1)
	context.AfterFunc(ctx, func() { gone <- true })
	return gone
}
