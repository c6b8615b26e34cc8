package web

import (
	"bytes"
	"errors"
	"io"
	"iter"
	"maps"
	"net"
	nethttp "net/http"
	"strconv"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"github.com/valyala/fasthttp"

	"github.com/tenonfx/tenon/internal/base/peek"
)

// wire is what a request came on: a connection, and under net/http, a place on that.
type wire struct {
	conn   *conn
	w      nethttp.ResponseWriter // nil under fasthttp
	req    *nethttp.Request
	upload *upload // nil unless the body is read while the handlers run
}

func (on wire) isHTTP2() bool { return on.req != nil && on.req.ProtoMajor == 2 }

type deadlines interface {
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
}

// deadlines returns those of this request alone. They must not be used once it is closed.
func (on wire) deadlines() deadlines {
	if on.isHTTP2() {
		return nethttp.NewResponseController(on.w)
	}
	return on.conn
}

// abort breaks the response, and leaves the others of an HTTP/2 connection alone.
func (on wire) abort() {
	if on.isHTTP2() {
		_ = on.deadlines().SetWriteDeadline(time.Unix(1, 0))
	} else {
		on.conn.abort()
	}
}

// last makes this the last response of an HTTP/1 connection whose client may still be sending.
func (on wire) last(fctx *fasthttp.RequestCtx) {
	if !on.isHTTP2() && !fctx.Hijacked() {
		fctx.SetConnectionClose()
		on.conn.refused.Store(on.req == nil) // net/http lingers by itself
	}
}

// answer is a response that has been taken out of Fiber's hands, to go to a net/http writer.
type answer struct {
	status  int
	header  nethttp.Header
	body    []byte
	stream  io.Reader // takes the place of body
	hijack  fasthttp.HijackHandler
	untyped bool // its Content-Type is only the default
	silent  bool // the hijack function writes the head too
}

func take(resp *fasthttp.Response) *answer {
	a := &answer{status: resp.StatusCode(), header: headerOf(resp.Header.All())}
	delete(a.header, fiber.HeaderTransferEncoding)
	if resp.IsBodyStream() {
		a.stream = park(resp)
		return a
	}
	a.body = resp.Body()
	if len(a.body) > 0 {
		a.header.Set(fiber.HeaderContentLength, strconv.Itoa(len(a.body)))
	}
	return a
}

// takeAnswer takes the response of r, which may be nil, with its hijack.
func takeAnswer(fctx *fasthttp.RequestCtx, r *request) *answer {
	if r != nil && !fctx.Response.IsBodyStream() && !fctx.IsHead() {
		fctx.Response.Header.Del(fiber.HeaderContentLength) // it may be that of a body which was replaced
	}
	a := take(&fctx.Response)
	if fctx.Hijacked() {
		a.hijack = lo.FromPtr(peek.Field[fasthttp.HijackHandler](fctx, "hijackHandler"))
		a.silent = lo.FromPtr(peek.Field[bool](fctx, "hijackNoResponse"))
		fctx.Hijack(nil)
		fctx.HijackSetNoResponse(false)
	}
	return a
}

func headerOf(all iter.Seq2[[]byte, []byte]) nethttp.Header {
	h := nethttp.Header{}
	for name, value := range all {
		h.Add(string(name), string(value))
	}
	return h
}

// writeTo sends the answer. After an error the response must be broken off.
func (a *answer) writeTo(on wire, w nethttp.ResponseWriter) (err error) {
	if a.stream != nil {
		defer func() { _ = closeStream(a.stream, err) }()
	}
	if !a.silent {
		if !lo.HasKey(a.header, fiber.HeaderContentType) && !lo.HasKey(w.Header(), fiber.HeaderContentType) {
			a.header[fiber.HeaderContentType] = nil // or it would be guessed
		}
		maps.Copy(w.Header(), a.header)
		if on.conn.port.closing.Load() && on.req != nil && !on.isHTTP2() && a.hijack == nil {
			w.Header().Set(fiber.HeaderConnection, "close")
		}
		w.WriteHeader(a.status)
		if err := a.writeBody(on, w); err != nil {
			return err
		}
	}
	if a.hijack == nil {
		return nil
	}
	nc, buffered, err := nethttp.NewResponseController(w).Hijack()
	if err != nil {
		return err
	}
	defer nc.Close()
	a.hijack(readingFrom{nc, buffered})
	return nil
}

func (a *answer) writeBody(on wire, w nethttp.ResponseWriter) error {
	const piece = 32 << 10
	from := a.stream
	switch {
	case a.status < fiber.StatusOK || a.status == fiber.StatusNoContent || a.status == fiber.StatusNotModified:
		return nil
	case from == nil && (len(a.body) == 0 || len(a.body) <= piece && a.hijack == nil):
		_, err := w.Write(a.body)
		return err
	case from == nil:
		from = bytes.NewReader(a.body)
	case on.req != nil && on.req.Method == fiber.MethodHead:
		return nil
	}
	control := nethttp.NewResponseController(w)
	_ = control.EnableFullDuplex() // the request's body may be what is being sent
	for buf, n, done := make([]byte, piece), 0, error(nil); ; {
		// The socket's timeout cannot see a client that starves one stream of HTTP/2.
		timed := on.isHTTP2() && w == on.w
		if timed {
			_ = control.SetWriteDeadline(after(on.conn.port.cfg.WriteTimeout))
		}
		if _, err := w.Write(buf[:n]); err != nil {
			return err
		}
		_ = control.Flush() // a client that is gone shows in the next write
		if timed {
			_ = control.SetWriteDeadline(time.Time{})
		}
		if errors.Is(done, io.EOF) {
			break
		} else if done != nil {
			return done
		}
		n, done = from.Read(buf)
	}
	if body, ok := from.(*lastBody); ok {
		for name, values := range body.trailer() {
			w.Header()[nethttp.TrailerPrefix+name] = values
		}
	}
	return nil
}

// readingFrom is a hijacked connection, with what had been read ahead.
type readingFrom struct {
	net.Conn
	ahead io.Reader
}

func (c readingFrom) Read(p []byte) (int, error) { return c.ahead.Read(p) }
