package web

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
)

// lingerFor is how long a client that is still sending gets to read why it was refused.
const lingerFor = 500 * time.Millisecond

// The states of a connection. Who takes it out of waiting decides its fate.
const (
	idle    int32 = iota // between requests
	waiting              // idle, and in a read
	active
	dismissed
)

// conn is a client's connection as a transport reads it: above TLS, if there is that.
type conn struct {
	net.Conn
	socket socket
	port   *port
	tls    *tls.Conn // nil without
	state  atomic.Int32

	request  atomic.Pointer[request] // under fasthttp, the one that it is serving
	ended    chan struct{}           // nudged when that has closed
	hijacked atomic.Bool
	refused  atomic.Bool // the client may still be sending
	unserved atomic.Bool // net/http is reading a request that no handler has seen

	unread []byte // what was read to learn the protocol

	// Under fasthttp the timeouts for reading are set here, as most requests come in one read and need none.
	patience *time.Duration // how long it may be idle; nil under net/http
	buffered bool           // fasthttp has the beginning of a request already, or blank lines that it takes for one
}

// secureConn has the methods by which both transports know TLS.
type secureConn struct{ *conn }

func (c secureConn) Handshake() error                     { return nil }
func (c secureConn) ConnectionState() tls.ConnectionState { return c.tls.ConnectionState() }

func newConn(raw net.Conn, p *port) *conn {
	c := &conn{port: p, ended: make(chan struct{}, 1)}
	s := &c.socket
	s.Conn, s.conn, s.closed, c.Conn = raw, c, make(chan struct{}), s
	s.reading.apply, s.writing.apply = raw.SetReadDeadline, raw.SetWriteDeadline
	if p.tls != nil {
		c.tls = tls.Server(s, p.tls)
		c.Conn = c.tls
	}
	return c
}

// public returns the connection to give to a transport, and connOf is the way back.
func (c *conn) public() net.Conn {
	if c.tls != nil {
		return secureConn{c}
	}
	return c
}

func connOf(nc net.Conn) *conn {
	switch nc := nc.(type) {
	case secureConn:
		return nc.conn
	case *tls.Conn:
		return nc.NetConn().(*socket).conn
	}
	return nc.(*conn)
}

// wait comes before a read during which a shutdown may close the connection.
func (c *conn) wait() {
	if c.state.CompareAndSwap(idle, waiting) && c.port.closing.Load() {
		c.dismiss()
	}
}

// wake comes after that read, and moves on to a state. It reports false if the connection was closed.
func (c *conn) wake(to int32) bool {
	return c.state.CompareAndSwap(waiting, to) || c.state.Load() != dismissed
}

// handshake reports whether the connection can go on.
func (c *conn) handshake(log *slog.Logger) bool {
	if c.tls == nil {
		return true
	}
	_ = c.SetReadDeadline(after(c.port.cfg.ReadTimeout))
	c.wait()
	err := c.tls.Handshake()
	open := c.wake(idle)
	if plain, ok := errors.AsType[tls.RecordHeaderError](err); ok && plain.Conn != nil {
		_, _ = io.WriteString(plain.Conn, "HTTP/1.0 400 Bad Request\r\n\r\nThis port speaks HTTPS.\n")
		c.linger()
	}
	if open && err != nil && !errors.Is(err, io.EOF) { // a probe of the port says nothing at all
		log.Warn("a TLS handshake failed", "peer", c.RemoteAddr().String(), "error", err)
	}
	return open && err == nil
}

// after returns the deadline for a timeout, of which zero is none.
func after(timeout time.Duration) time.Time {
	if timeout == 0 {
		return time.Time{}
	}
	return time.Now().Add(timeout)
}

// Read drops the blank lines that some clients send between requests, and stays idle through them.
func (c *conn) Read(p []byte) (n int, err error) {
	if len(c.unread) > 0 {
		n = copy(p, c.unread)
		c.unread = c.unread[n:]
		return n, nil
	}
	if c.state.Load() == active {
		if c.patience != nil {
			c.socket.reading.arrived(c.port.cfg.ReadTimeout)
		}
		n, err = c.Conn.Read(p)
		if err != nil && errors.Is(err, os.ErrDeadlineExceeded) && c.unserved.Swap(false) {
			c.refuseForStd(fiber.ErrRequestTimeout) // net/http would close without a word
		}
		return n, err
	}
	if c.patience != nil {
		c.socket.reading.await(*c.patience)
	}
	for n == 0 && err == nil {
		c.wait()
		n, err = c.Conn.Read(p)
		next, text := active, p[:n]
		if n > 0 && (p[0] == '\r' || p[0] == '\n') {
			text = bytes.TrimLeft(text, "\r\n")
			if !c.buffered && c.state.Load() == waiting {
				n = copy(p, text)
			}
		}
		if len(text) == 0 {
			next = idle
		}
		if !c.wake(next) {
			return 0, io.EOF
		}
	}
	return n, err
}

// Write replaces the refusals that net/http writes by itself.
func (c *conn) Write(p []byte) (int, error) {
	if c.unserved.Load() && c.unserved.Swap(false) {
		var code int
		if _, err := fmt.Sscanf(string(p), "HTTP/1.%d %d", new(int), &code); err == nil && code >= fiber.StatusBadRequest {
			c.refuseForStd(fiber.NewError(code))
			return len(p), nil
		}
	}
	return c.Conn.Write(p)
}

// dismiss closes a connection that is idle, and is still so after the port's grace.
func (c *conn) dismiss() {
	if grace := time.Duration(c.port.grace.Load()); grace <= 0 {
		c.closeIfIdle()
	} else if c.state.Load() == waiting {
		time.AfterFunc(grace, c.closeIfIdle)
	}
}

// closeIfIdle closes a connection that is between requests, or has never sent a byte.
func (c *conn) closeIfIdle() {
	if c.state.CompareAndSwap(waiting, dismissed) {
		c.abort()
	}
}

// CloseWrite lets net/http, and a hijacker, end their half.
func (c *conn) CloseWrite() error {
	if half, ok := lo.Ternary(c.tls != nil, c.Conn, c.socket.Conn).(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}

func (c *conn) Close() error {
	if c.refused.Swap(false) {
		c.linger()
	}
	return c.Conn.Close()
}

// linger reads on for a while: to close with data unread resets the connection, and the client would lose the answer.
func (c *conn) linger() {
	_ = c.CloseWrite()
	_ = c.socket.SetReadDeadline(after(lingerFor))
	_, _ = io.Copy(io.Discard, &c.socket)
}

func (c *conn) abort() { _ = c.socket.Close() }
