package web

import (
	"context"
	"net"
	nethttp "net/http"
	"strings"
	"sync"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/valyala/fasthttp"
)

// std is the transport that net/http runs. It has a server for each protocol, as Shutdown is the only
// way to send HTTP/2's GOAWAY, and would drop the HTTP/1 requests that are just arriving.
type std struct {
	one, two *feed
	spare    sync.Pool // of *fasthttp.RequestCtx
}

// feed is a server, and the listener through which the port hands it connections.
type feed struct {
	server *nethttp.Server
	addr   net.Addr
	conns  chan net.Conn
	closed context.Context
	close  context.CancelFunc
}

func (f *feed) Addr() net.Addr { return f.addr }
func (f *feed) Close() error   { f.close(); return nil }

func (f *feed) Accept() (net.Conn, error) {
	select {
	case c := <-f.conns:
		return c, nil
	case <-f.closed.Done():
		return nil, net.ErrClosed
	}
}

type connKey struct{}

func (s *Server) newStd(p *port) *std {
	t := new(std)
	t.spare.New = func() any { return new(fasthttp.RequestCtx) }
	start := func(http2 bool) *feed {
		f := &feed{addr: p.listener.Addr(), conns: make(chan net.Conn), server: &nethttp.Server{
			Handler: nethttp.HandlerFunc(func(w nethttp.ResponseWriter, req *nethttp.Request) { t.exchange(s, w, req) }),
			ConnContext: func(ctx context.Context, nc net.Conn) context.Context {
				return context.WithValue(ctx, connKey{}, connOf(nc))
			},
			Protocols: new(nethttp.Protocols),
			ErrorLog:  quiet(),

			MaxHeaderBytes: p.cfg.HeaderLimit, ReadHeaderTimeout: p.cfg.ReadTimeout, IdleTimeout: p.cfg.IdleTimeout,
			DisableGeneralOptionsHandler: true,
		}}
		f.server.Protocols.SetHTTP1(!http2)
		f.server.Protocols.SetHTTP2(http2)
		f.server.Protocols.SetUnencryptedHTTP2(http2)
		if !http2 {
			f.server.ConnState = followState
		}
		f.closed, f.close = context.WithCancel(context.Background())
		go func() { _ = f.server.Serve(f) }()
		return f
	}
	t.one, t.two = start(false), start(true)
	context.AfterFunc(p.drained, t.one.close)
	return t
}

func followState(nc net.Conn, state nethttp.ConnState) {
	switch c := connOf(nc); state {
	case nethttp.StateHijacked:
		c.hijacked.Store(true)
	case nethttp.StateIdle:
		c.state.Store(idle)
		c.unserved.Store(true)
	}
}

func (t *std) serve(c *conn) {
	defer c.abort()
	to, nc := t.one, c.public()
	if c.tls != nil && c.tls.ConnectionState().NegotiatedProtocol == "h2" {
		to, nc = t.two, c.tls
		_ = c.SetReadDeadline(time.Time{})
	} else if c.tls == nil && c.speaksHTTP2() {
		to = t.two
	}
	c.unserved.Store(to == t.one)
	select {
	case to.conns <- nc:
		<-c.socket.closed
	case <-to.closed.Done():
	}
}

// speaksHTTP2 reads as much as it takes to know.
func (c *conn) speaksHTTP2() bool {
	const preface = "PRI * HTTP/2.0"
	_ = c.SetReadDeadline(after(c.port.cfg.ReadTimeout))
	seen := make([]byte, 0, len(preface))
	for len(seen) < len(preface) && strings.HasPrefix(preface, string(seen)) {
		n, err := c.Read(seen[len(seen):cap(seen)])
		seen = seen[:len(seen)+n]
		if err != nil {
			c.abort()
			break
		}
	}
	c.unread = seen
	return string(seen) == preface
}

func (t *std) stop() {
	ended, end := context.WithCancel(context.Background())
	end()
	_ = t.two.server.Shutdown(ended) // the port does the waiting
	t.two.close()
}

// exchange runs the table for one request of net/http's.
func (t *std) exchange(s *Server, w nethttp.ResponseWriter, req *nethttp.Request) {
	c := req.Context().Value(connKey{}).(*conn)
	if req.ProtoMajor == 1 {
		c.state.Store(active)
		c.unserved.Store(false)
	}
	fctx := t.spare.Get().(*fasthttp.RequestCtx)
	fctx.Init2(c.public(), c.port.quiet, false)
	if err := respond(s, wire{conn: c, w: w, req: req}, fctx); err != nil {
		panic(nethttp.ErrAbortHandler) // the one way to have net/http break a response
	}
	if fctx.LastTimeoutErrorResponse() == nil { // or else its handler still runs
		fctx.Request.Reset()
		fctx.Response.Reset()
		t.spare.Put(fctx)
	}
}

// respond returns an error if the response must be broken off.
func respond(s *Server, on wire, fctx *fasthttp.RequestCtx) error {
	defer func() { // also if a handler ends its goroutine
		if r, ok := fctx.UserValue(requestKey{}).(*request); ok {
			_ = r.Close()
		}
	}()
	if size := fill(&fctx.Request, on.req); size > s.cfg.HeaderLimit {
		s.refuse(on, fctx, fiber.ErrRequestHeaderFieldsTooLarge)
	} else {
		s.serve(on, fctx)
	}
	r, _ := fctx.UserValue(requestKey{}).(*request)
	if r != nil && r.direct != nil {
		return r.direct.end()
	} else if timedOut := fctx.LastTimeoutErrorResponse(); timedOut != nil {
		return take(timedOut).writeTo(on, on.w)
	}
	return takeAnswer(fctx, r).writeTo(on, on.w)
}

// fill copies the head of req, and returns about how long that was.
func fill(to *fasthttp.Request, req *nethttp.Request) (size int) {
	h := &to.Header
	h.SetMethod(req.Method)
	h.SetProtocol(req.Proto)
	h.SetRequestURI(req.RequestURI)
	h.SetHost(req.Host)
	h.SetNoDefaultContentType(true)
	for name, values := range req.Header {
		for _, value := range values {
			h.Add(name, value)
			size += len(name) + len(value) + len(": \r\n")
		}
	}
	if req.ContentLength != 0 {
		h.SetContentLength(int(req.ContentLength))
	}
	if req.TLS != nil {
		to.URI().SetScheme("https")
	}
	return size + len(req.RequestURI) + len(req.Host)
}

// refuseForStd answers a request that net/http could not read.
func (c *conn) refuseForStd(why *fiber.Error) {
	fctx := new(fasthttp.RequestCtx)
	fctx.Init2(c.public(), c.port.quiet, false)
	c.refused.Store(why != fiber.ErrRequestTimeout)
	c.port.server.refuse(wire{conn: c}, fctx, why)
	defer c.closeRequest()
	fctx.SetConnectionClose()
	_, _ = fctx.Response.WriteTo(c.Conn)
}
