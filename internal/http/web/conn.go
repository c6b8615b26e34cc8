package web

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// lingerFor is how long a client that is still sending gets to read why it was refused.
const lingerFor = 500 * time.Millisecond

// conn is a client's connection, with the request that it is serving.
type conn struct {
	net.Conn
	port    *port
	request atomic.Pointer[request]
	ended   chan struct{} // nudged when a request has closed

	waiting     atomic.Bool // it is reading the first byte of a request; who clears this decides its fate
	ownDeadline atomic.Bool // a handler has set a write deadline

	reading, writing deadline

	// Used by the goroutine that serves it.
	idle, hijacked, refused bool
}

func newConn(raw net.Conn, p *port) *conn {
	c := &conn{Conn: raw, port: p, idle: true, ended: make(chan struct{}, 1)}
	c.reading.apply, c.writing.apply = raw.SetReadDeadline, raw.SetWriteDeadline
	return c
}

func (c *conn) enter(state fasthttp.ConnState) {
	if state == fasthttp.StateHijacked {
		c.hijacked = true
	} else {
		c.idle = state == fasthttp.StateIdle
	}
}

func (c *conn) Read(p []byte) (int, error) {
	if !c.idle {
		return c.read(p)
	}
	c.waiting.Store(true)
	if c.port.closing.Load() {
		c.dismiss()
	}
	n, err := c.read(p)
	if !c.waiting.Swap(false) {
		return 0, io.EOF
	}
	return n, err
}

// dismiss closes a connection that is idle, and is still so after the port's grace.
func (c *conn) dismiss() {
	if grace := time.Duration(c.port.grace.Load()); grace <= 0 {
		c.closeIfIdle()
	} else if c.waiting.Load() {
		time.AfterFunc(grace, c.closeIfIdle)
	}
}

// closeIfIdle closes a connection that is between requests, or has never sent a byte.
func (c *conn) closeIfIdle() {
	if c.waiting.Swap(false) {
		c.abort()
	}
}

// Write fails when the client takes nothing for the write timeout. A deadline for the whole
// response would end every long stream.
func (c *conn) Write(p []byte) (written int, err error) {
	limit := c.port.writeTimeout
	if limit == 0 || c.ownDeadline.Load() {
		return c.write(p)
	}
	// The first try goes by an earlier write's deadline, which saves most responses a look at the clock.
	for fresh := !c.writing.isSet(); ; fresh = true {
		if fresh {
			if err := c.writing.set(time.Now().Add(limit)); err != nil {
				return written, err
			}
		}
		n, err := c.write(p[written:])
		written += n
		if n == 0 && fresh || !errors.Is(err, os.ErrDeadlineExceeded) || c.ownDeadline.Load() {
			return written, err
		}
	}
}

func (c *conn) SetDeadline(t time.Time) error {
	c.ownDeadline.Store(!t.IsZero())
	return errors.Join(c.reading.set(t), c.writing.set(t))
}

func (c *conn) SetReadDeadline(t time.Time) error { return c.reading.set(t) }

func (c *conn) SetWriteDeadline(t time.Time) error {
	c.ownDeadline.Store(!t.IsZero())
	return c.writing.set(t)
}

// Close lingers after a refusal: to close with data unread resets the connection, and the client
// would lose the answer.
func (c *conn) Close() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok && c.refused {
		_ = tcp.CloseWrite()
		_ = tcp.SetReadDeadline(time.Now().Add(lingerFor))
		_, _ = io.Copy(io.Discard, tcp)
	}
	return c.Conn.Close()
}

func (c *conn) abort() { _ = c.Conn.Close() }

func (c *conn) done(r *request) {
	c.request.CompareAndSwap(r, nil)
	select {
	case c.ended <- struct{}{}:
	default:
	}
}

// closeRequest closes a request that fasthttp has forgotten. It forgets one that was to be
// hijacked if the response cannot be written or closes the connection, and one that timed out.
func (c *conn) closeRequest() {
	if r := c.request.Load(); r != nil {
		_ = r.Close()
	}
}

// serve returns when the connection is over, also if it was hijacked.
func (c *conn) serve(srv *fasthttp.Server, log *slog.Logger) {
	defer c.closeRequest()
	defer c.abort()
	// Its errors are those of clients that go away or send nonsense. A panic costs only this connection.
	if err := protect.Call(func() error { return srv.ServeConn(c) }); errors.Is(err, protect.ErrPanic) {
		log.Error("serving a connection failed", "error", err)
	}
	for c.hijacked && c.request.Load() != nil {
		<-c.ended
	}
}
