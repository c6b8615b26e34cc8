package web

import (
	"errors"
	"io"
	"log"
	"log/slog"
	"net"

	"github.com/gofiber/fiber/v2"
	"github.com/valyala/fasthttp"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// fast is the transport that fasthttp runs.
type fast struct {
	server *fasthttp.Server
	log    *slog.Logger
}

func (s *Server) newFast(cfg Config) *fast {
	refuse := func(fctx *fasthttp.RequestCtx, why *fiber.Error) {
		c := connOf(fctx.Conn())
		c.refused.Store(why != fiber.ErrRequestTimeout)
		s.refuse(wire{conn: c}, fctx, why)
	}
	return &fast{log: s.k.Log, server: &fasthttp.Server{
		NoDefaultDate: s.Simulated, // the first date starts a goroutine that never ends
		Handler: func(fctx *fasthttp.RequestCtx) {
			c := connOf(fctx.Conn())
			if c.state.Load() != active { // it was in the buffer, behind another
				c.state.Store(active)
			}
			c.buffered = false
			c.closeRequest()
			s.serve(wire{conn: c}, fctx)
			if c.port.closing.Load() && !fctx.Hijacked() {
				fctx.SetConnectionClose()
			}
		},
		ErrorHandler: func(fctx *fasthttp.RequestCtx, err error) {
			if c := connOf(fctx.Conn()); c.state.Load() != active && unreadable(err) == fiber.ErrRequestTimeout {
				c.abort() // only blank lines had come
				return
			}
			refuse(fctx, unreadable(err))
		},
		ExpectHandler: func(fctx *fasthttp.RequestCtx) int {
			if limit, _ := s.foreseeBody(fctx); int64(fctx.Request.Header.ContentLength()) <= limit {
				return fiber.StatusContinue
			}
			refuse(fctx, fiber.ErrRequestEntityTooLarge)
			return fctx.Response.StatusCode()
		},
		ConnState: func(nc net.Conn, state fasthttp.ConnState) {
			switch c := connOf(nc); state {
			case fasthttp.StateHijacked:
				c.hijacked.Store(true)
			case fasthttp.StateIdle:
				c.patience = &c.port.cfg.IdleTimeout
				c.state.Store(idle)
			case fasthttp.StateActive:
				c.buffered = c.state.Load() == idle
				if c.buffered {
					c.socket.reading.await(*c.patience)
				}
			}
		},
		// The host reads each body, as only it knows the route's limit.
		StreamRequestBody:            true,
		DisablePreParseMultipartForm: true,
		KeepHijackedConns:            true, // a net/http handler may close one while another goroutine reads
		ReadBufferSize:               cfg.HeaderLimit,
		NoDefaultServerHeader:        true,
		SecureErrorLogMessage:        true,
		Logger:                       quiet(),
	}}
}

// quiet is the logger of the transports. They report clients that go away or send nonsense.
func quiet() *log.Logger { return log.New(io.Discard, "", 0) }

// serve returns when the connection is over, also if it was hijacked.
func (f *fast) serve(c *conn) {
	defer c.closeRequest()
	defer c.abort()
	c.patience = &c.port.cfg.ReadTimeout
	if err := protect.Call(func() error { return f.server.ServeConn(c.public()) }); errors.Is(err, protect.ErrPanic) {
		f.log.Error("serving a connection failed", "error", err)
	}
	for c.hijacked.Load() && c.request.Load() != nil {
		<-c.ended
	}
}

func (*fast) stop() {}

func (c *conn) done(r *request) {
	if c.request.CompareAndSwap(r, nil) && c.hijacked.Load() {
		select {
		case c.ended <- struct{}{}:
		default:
		}
	}
}

// closeRequest closes a request that fasthttp has forgotten. It forgets one that was to be
// hijacked if the response cannot be written or closes the connection, and one that timed out.
func (c *conn) closeRequest() {
	if r := c.request.Load(); r != nil {
		_ = r.Close()
	}
}
