package web

import (
	"errors"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// socket is a connection below TLS, with its deadlines. A write that timed out can be tried again only there.
type socket struct {
	net.Conn
	conn             *conn
	reading, writing deadline
	ownDeadline      atomic.Bool // a handler has set a write deadline
	closed           chan struct{}
	once             sync.Once
}

func (c *socket) Close() error {
	defer c.once.Do(func() { close(c.closed) })
	return c.Conn.Close()
}

// RemoteAddr is always a TCP address: Fiber panics on another kind.
func (c *socket) RemoteAddr() net.Addr {
	if addr, ok := c.Conn.RemoteAddr().(*net.TCPAddr); ok {
		return addr
	}
	return &net.TCPAddr{IP: net.IPv4zero}
}

func (c *socket) Read(p []byte) (int, error) {
	for {
		if n, err := c.Conn.Read(p); n > 0 || !c.reading.early(err) {
			return n, err
		}
	}
}

func (c *socket) write(p []byte) (written int, err error) {
	for {
		n, err := c.Conn.Write(p[written:])
		written += n
		if !c.writing.early(err) {
			return written, err
		}
	}
}

// Write fails when the client takes nothing for the write timeout. A deadline for the whole
// response would end every long stream.
func (c *socket) Write(p []byte) (written int, err error) {
	limit := c.conn.port.cfg.WriteTimeout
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

func (c *socket) SetDeadline(t time.Time) error {
	c.ownDeadline.Store(!t.IsZero())
	return errors.Join(c.reading.set(t), c.writing.set(t))
}

func (c *socket) SetReadDeadline(t time.Time) error { return c.reading.set(t) }

func (c *socket) SetWriteDeadline(t time.Time) error {
	c.ownDeadline.Store(!t.IsZero())
	return c.writing.set(t)
}
