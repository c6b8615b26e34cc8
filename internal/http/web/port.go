package web

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/samber/lo"
	"github.com/valyala/fasthttp"

	"github.com/tenonfx/tenon/internal/kernel"
)

// errShutdown is the cause with which a request is cancelled when a shutdown can wait no longer.
var errShutdown = errors.New("cut off: the server is shutting down")

// handOverGrace is how long an idle connection stays open when another process takes over.
const handOverGrace = time.Second

// port is the listener and its connections. It accepts and shuts down by itself: fasthttp's Serve
// leaves a goroutine behind, and its Shutdown polls, cancels c.Context() at once, waits for
// connections that never spoke, and doesn't wait for hijacked ones.
type port struct {
	server    *Server
	cfg       Config
	listener  net.Listener
	tls       *tls.Config // nil without
	transport transport
	quiet     fasthttp.Logger
	closing   atomic.Bool
	grace     atomic.Int64    // for idle connections; set before closing
	aborted   chan struct{}   // closed when requests are cut off
	drained   context.Context // ends when the listener and every connection have
	conns     sync.Map        // of *conn
}

// transport speaks HTTP on the port's connections.
type transport interface {
	// serve returns when the connection is over.
	serve(*conn)
	// stop tells clients that the port is closing, if the protocol has a way to.
	stop()
}

// unixPrefix begins an address that is the path of a socket.
const unixPrefix = "unix:"

// Open listens on a value of http.addr.
func Open(addr string) (net.Listener, error) {
	path, unix := strings.CutPrefix(addr, unixPrefix)
	if !unix {
		return net.Listen("tcp", addr)
	}
	// A process that was killed leaves its socket behind.
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		if c, err := net.Dial("unix", path); err == nil {
			_ = c.Close()
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(path)
		}
	}
	return net.Listen("unix", path)
}

// Listen serves on what open makes of the address, unless config says not to listen or that is nil.
func (s *Server) Listen(open func(addr string) (net.Listener, error)) error {
	cfg := s.cfg
	if !cfg.Listen {
		return nil
	}
	ln, err := open(cfg.Addr)
	if err != nil {
		return fmt.Errorf("http: %w; set http.addr or TENON_HTTP_ADDR to a free address, or if a server of your own has it, drop that or set http.listen to false", err)
	} else if ln == nil {
		return nil
	}
	drained, done := context.WithCancel(context.Background())
	p := &port{server: s, cfg: cfg, listener: ln, tls: s.tls, quiet: quiet(), aborted: make(chan struct{}), drained: drained}
	if cfg.Transport == stdTransport {
		p.transport = s.newStd(p)
	} else {
		p.transport = s.newFast(cfg)
	}
	s.k.Lock()
	s.port = p
	s.k.Unlock()
	s.rebuild()
	s.info.addr.Store(ln.Addr())
	go func() {
		defer done()
		s.accept(p)
	}()
	return nil
}

func (s *Server) accept(p *port) {
	var serving sync.WaitGroup
	defer serving.Wait()
	for delay := time.Duration(0); ; {
		raw, err := p.listener.Accept()
		if errors.Is(err, net.ErrClosed) || err != nil && p.closing.Load() {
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
			defer c.abort()
			if c.handshake(s.k.Log) {
				p.transport.serve(c)
			}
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
	p.transport.stop()
	p.each((*conn).dismiss)
	select {
	case <-p.drained.Done():
		return nil
	case <-ctx.Done():
	}
	var cut []string
	requests := lo.Filter(s.k.Visits(), func(v *kernel.Visit, _ int) bool { return v.Request != nil })
	for _, v := range requests {
		cut = append(cut, fmt.Sprintf("request %q", v.Title()))
	}
	p.each((*conn).abort)
	for _, v := range requests {
		v.Cancel(errShutdown)
	}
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
