package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"github.com/valyala/fasthttp"
)

// errShutdown is the cause with which a request is cancelled when a shutdown can wait no longer.
var errShutdown = errors.New("cut off: the server is shutting down")

// handOverGrace is how long an idle connection stays open when another process takes over.
const handOverGrace = time.Second

// port is the listener and its connections. It accepts and shuts down by itself: fasthttp's Serve
// leaves a goroutine behind, and its Shutdown polls, cancels c.Context() at once, waits for
// connections that never spoke, and doesn't wait for hijacked ones.
type port struct {
	listener     net.Listener
	writeTimeout time.Duration
	closing      atomic.Bool
	grace        atomic.Int64  // for idle connections; set before closing
	aborted      chan struct{} // closed when requests are cut off
	drained      chan struct{} // closed when the listener and every connection have ended
	conns        sync.Map      // of *conn
}

// Listen serves on what open makes of the address, unless config says not to listen or that is nil.
func (s *Server) Listen(open func(addr string) (net.Listener, error)) error {
	s.k.Lock()
	cfg := s.cfg
	s.k.Unlock()
	if !cfg.Listen {
		return nil
	}
	ln, err := open(cfg.Addr)
	if err != nil {
		return fmt.Errorf("http: %w; set http.addr or TENON_HTTP_ADDR to a free address", err)
	} else if ln == nil {
		return nil
	}
	p := &port{listener: ln, writeTimeout: cfg.WriteTimeout, aborted: make(chan struct{}), drained: make(chan struct{})}
	s.k.Lock()
	s.port = p
	s.k.Unlock()
	s.rebuild()
	s.info.addr.Store(ln.Addr())
	go s.accept(p, s.transport(cfg))
	return nil
}

func (s *Server) transport(cfg Config) *fasthttp.Server {
	return &fasthttp.Server{
		Handler: func(fctx *fasthttp.RequestCtx) {
			c := fctx.Conn().(*conn)
			c.closeRequest()
			s.serve(c, fctx)
			if c.port.closing.Load() && !fctx.Hijacked() {
				fctx.SetConnectionClose()
			}
		},
		ErrorHandler: func(fctx *fasthttp.RequestCtx, err error) {
			status := unreadable(err)
			fctx.Conn().(*conn).refused = status != fiber.ErrRequestTimeout
			plain(fctx, status)
		},
		ConnState:          func(c net.Conn, state fasthttp.ConnState) { c.(*conn).enter(state) },
		MaxRequestBodySize: cfg.BodyLimit,
		ReadBufferSize:     cfg.HeaderLimit,
		ReadTimeout:        cfg.ReadTimeout,
		// With zero, fasthttp would use the read timeout.
		IdleTimeout:           cmp.Or(cfg.IdleTimeout, math.MaxInt64/2),
		NoDefaultServerHeader: true,
		SecureErrorLogMessage: true,
	}
}

func (s *Server) accept(p *port, srv *fasthttp.Server) {
	var serving sync.WaitGroup
	defer close(p.drained)
	defer serving.Wait()
	for delay := time.Duration(0); ; {
		raw, err := p.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			// The likely cause is a lack of descriptors, which passes.
			delay = min(2*delay+5*time.Millisecond, time.Second)
			s.k.Log.Warn("accepting a connection failed", "error", err, "retryIn", delay)
			time.Sleep(delay)
			continue
		}
		delay = 0
		c := newConn(raw, p)
		p.conns.Store(c, nil)
		serving.Go(func() {
			defer p.conns.Delete(c)
			c.serve(srv, s.k.Log)
		})
	}
}

// Shutdown closes the port and waits for the requests that are running. When ctx ends it cancels
// them, closes their connections, and returns an error that names them.
//
// handOver says that other processes go on serving the socket. A client may be just sending on a
// connection that looks idle, and would not repeat a POST. So each gets a grace for one more
// request, whose answer tells it to connect anew.
func (s *Server) Shutdown(ctx context.Context, handOver bool) error {
	s.k.Lock()
	p := s.port
	s.k.Unlock()
	if p == nil {
		return nil
	}
	if handOver {
		grace := handOverGrace
		if deadline, ok := ctx.Deadline(); ok {
			grace = min(grace, time.Until(deadline)/2) // the rest of the stop has the same deadline
		}
		p.grace.Store(int64(grace))
	}
	if p.closing.Swap(true) {
		return nil
	}
	defer func() {
		s.k.Lock()
		defer s.k.Unlock()
		s.port = nil
		s.swap(nil)
	}()
	_ = p.listener.Close()
	p.each((*conn).dismiss)
	select {
	case <-p.drained:
		return nil
	case <-ctx.Done():
	}
	var cut []string
	p.each(func(c *conn) {
		if r := c.request.Load(); r != nil {
			cut = append(cut, fmt.Sprintf("request %q", r.visit.Name))
			defer r.visit.Cancel(errShutdown)
		}
		c.abort()
	})
	close(p.aborted)
	if len(cut) == 0 {
		return nil
	}
	slices.Sort(cut)
	return fmt.Errorf("http: the shutdown cut off %d running: %s: %w",
		len(cut), strings.Join(lo.Slice(slices.Compact(cut), 0, maxErrors), ", "), ctx.Err())
}

func (p *port) each(fn func(*conn)) {
	for c := range p.conns.Range {
		fn(c.(*conn))
	}
}

// Info is what users may know of the server.
type Info struct{ addr atomic.Value }

// Public returns the server's Info.
func (s *Server) Public() *Info { return &s.info }

// Addr returns the address that the port was opened on, or "" before that.
func (i *Info) Addr() string {
	if addr, ok := i.addr.Load().(*net.TCPAddr); ok {
		return addr.String()
	}
	return ""
}

// URL returns the URL at which this machine reaches the server, or "" before the port is open.
func (i *Info) URL() string {
	addr, ok := i.addr.Load().(*net.TCPAddr)
	if !ok {
		return ""
	}
	return URL(addr)
}

// URL returns the URL at which this machine reaches a listener.
func URL(addr *net.TCPAddr) string {
	if addr.IP.IsUnspecified() {
		addr = &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: addr.Port}
	}
	return (&url.URL{Scheme: "http", Host: addr.String()}).String()
}
