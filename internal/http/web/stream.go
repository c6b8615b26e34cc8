package web

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	nethttp "net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"github.com/valyala/fasthttp"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// writtenBody is a body that a goroutine writes.
type writtenBody struct {
	request *request
	owner   string
	ctx     context.Context
	cancel  context.CancelFunc
	reader  *io.PipeReader
	writer  *io.PipeWriter
	start   sync.Once
	write   func() // starts the goroutine; nil if that runs already
	done    chan struct{}
	trailer atomic.Pointer[nethttp.Header]
}

// newWrittenBody returns one whose context lasts as long as the request. Middleware cancels the context
// that it derived when it returns, which is before the body is written.
func (r *request) newWrittenBody() *writtenBody {
	s := &writtenBody{request: r, owner: r.owner.Name, done: make(chan struct{})}
	ctx, cancel := context.WithCancelCause(context.WithoutCancel(r.c.UserContext()))
	s.ctx, s.cancel = ctx, func() { cancel(context.Cause(r.visit.Context())) }
	context.AfterFunc(r.visit.Context(), s.cancel)
	s.reader, s.writer = io.Pipe()
	r.bodies = append(r.bodies, s)
	return s
}

// Stream makes what fn writes the body of the response. fn starts at the first read, so it never
// runs for HEAD, or for a response that an error has replaced.
func Stream(c *fiber.Ctx, fn func(context.Context, *bufio.Writer) error) error {
	r := requestOf(c)
	if r == nil || fn == nil {
		return errors.New("http.Stream needs a function, and a request that Tenon serves")
	}
	s := r.newWrittenBody()
	s.write = func() {
		protect.Go(func() error {
			w := bufio.NewWriter(s.writer)
			if err := fn(s.ctx, w); err != nil {
				return err
			}
			return w.Flush()
		}, s.end)
	}
	c.Response().SetBodyStream(s, -1)
	c.Response().ImmediateHeaderFlush = true
	return nil
}

// end is called when the goroutine has returned.
func (s *writtenBody) end(err error) {
	defer close(s.done)
	r := s.request
	if !errors.Is(err, nethttp.ErrAbortHandler) && (errors.Is(err, protect.ErrPanic) || err != nil && s.ctx.Err() == nil && r.visit.Context().Err() == nil) {
		r.server.k.Log.Error("stream failed", "request", r.visit.Title(), "owner", s.owner, "error", err)
	}
	// Not err itself: it may be io.EOF, and Response.Body would put its text in the body.
	s.writer.CloseWithError(lo.Ternary(err == nil, nil, io.ErrUnexpectedEOF))
}

func (s *writtenBody) Read(p []byte) (int, error) {
	if s.write != nil {
		s.start.Do(s.write)
	}
	n, err := s.reader.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		s.request.broken.Store(true)
	}
	return n, err
}

// Close tells the goroutine that nobody reads any more.
func (s *writtenBody) Close() error {
	if s.write != nil {
		s.start.Do(func() { close(s.done) })
	}
	s.cancel()
	return s.reader.Close()
}

// finish returns when the goroutine has.
func (s *writtenBody) finish() {
	_ = s.Close()
	<-s.done
}

// errBroken is for a response whose body could not be read to its end.
var errBroken = errors.New("the body of the response broke off")

// lastBody is a streamed body as middleware has left it. fasthttp's compression ends a body that failed
// as if it were complete, so this looks again.
type lastBody struct {
	io.Reader
	request *request
	written *writtenBody             // the last one of the request, or nil
	header  *fasthttp.ResponseHeader // takes the trailers, if fasthttp writes the response
	last    bool                     // the request's own body is of no use after it
}

// seal readies a streamed body or a hijack for whoever writes the response.
func (r *request) seal(final bool) {
	r.protectHijack()
	resp := r.c.Response()
	if !resp.IsBodyStream() || len(r.bodies) == 0 && r.wire.upload == nil && !r.foreign {
		return // a file, which fasthttp can send faster if it sees one
	}
	body := &lastBody{Reader: park(resp), request: r, written: lo.LastOrEmpty(r.bodies), last: final}
	if final && r.wire.req == nil {
		body.header = &resp.Header
	}
	unpark(resp, body)
}

func (b *lastBody) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	if !errors.Is(err, io.EOF) {
		return n, err
	} else if b.request.broken.Load() {
		return n, errBroken
	}
	for name, values := range b.trailer() {
		if b.header != nil && (slices.ContainsFunc(b.header.PeekTrailerKeys(), func(key []byte) bool { return string(key) == name }) || b.header.AddTrailer(name) == nil) {
			b.header.Set(name, strings.Join(values, ", "))
		}
	}
	return n, err
}

func (b *lastBody) trailer() nethttp.Header {
	if b.written == nil {
		return nil
	}
	return lo.FromPtr(b.written.trailer.Load())
}

func (b *lastBody) CloseWithError(cause error) error {
	err := closeStream(b.Reader, cause)
	if b.last {
		b.request.wire.upload.shut()
	}
	return err
}

// closeStream closes a body as fasthttp would.
func closeStream(body io.Reader, cause error) (err error) {
	if c, ok := body.(io.Closer); ok {
		err = c.Close()
	}
	if c, ok := body.(fasthttp.ReadCloserWithError); ok {
		err = cmp.Or(err, c.CloseWithError(cause))
	}
	return err
}

// withoutChunks serves a body of unknown length to an HTTP/1.0 client, to which fasthttp would send chunks.
func (r *request) withoutChunks() {
	fctx, resp := r.c.Context(), r.c.Response()
	if r.wire.req != nil || fctx.Request.Header.IsHTTP11() || !resp.IsBodyStream() || resp.Header.ContentLength() >= 0 || fctx.IsHead() || fctx.Hijacked() {
		return
	}
	resp.Header.Del(fiber.HeaderTransferEncoding)
	resp.SetConnectionClose()
	head := slices.Clone(resp.Header.Header())
	fctx.HijackSetNoResponse(true)
	fctx.Hijack(func(nc net.Conn) {
		_, err := io.Copy(nc, io.MultiReader(bytes.NewReader(head), resp.BodyStream()))
		// The end of the connection is the end of the body, so only a reset can say that it failed.
		if tcp, ok := r.wire.conn.socket.Conn.(*net.TCPConn); ok && err != nil {
			_ = tcp.SetLinger(0)
			r.wire.abort()
		}
	})
}
