package web

import (
	"context"
	"net"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/samber/lo"
)

// Info is what users may know of the server.
type Info struct {
	server *Server
	addr   atomic.Value // a net.Addr
}

// Public returns the server's Info.
func (s *Server) Public() *Info { return &s.info }

// Server returns the one that i tells of.
func (i *Info) Server() *Server { return i.server }

// Addr returns the address that the port was opened on, as config would give it, or "" before that.
func (i *Info) Addr() string {
	if i.server.guest != nil {
		return ask[string](i.server.guest, "addr")
	}
	addr, ok := i.addr.Load().(net.Addr)
	if !ok {
		return ""
	}
	return lo.Ternary(addr.Network() == "unix", unixPrefix, "") + addr.String()
}

// URL returns the URL at which this machine reaches the server, or "" before the port is open.
func (i *Info) URL() string {
	if i.server.guest != nil {
		return ask[string](i.server.guest, "url")
	}
	addr, ok := i.addr.Load().(net.Addr)
	if !ok {
		return ""
	}
	return URL(addr, i.server.Secure())
}

// URL returns the URL at which this machine reaches a listener. Only one on TCP has a host of its own.
func URL(addr net.Addr, secure bool) string {
	u := url.URL{Scheme: lo.Ternary(secure, "https", "http"), Host: "localhost"}
	if tcp, ok := addr.(*net.TCPAddr); ok && tcp.IP.IsUnspecified() {
		u.Host = net.JoinHostPort("127.0.0.1", strconv.Itoa(tcp.Port))
	} else if ok {
		u.Host = tcp.String()
	}
	return u.String()
}

// Secure reports whether the port speaks TLS.
func (s *Server) Secure() bool { return s.tls != nil }

// Config returns the settings.
func (s *Server) Config() Config { return s.cfg }

// Stopping is closed when the app begins to stop.
func (s *Server) Stopping() <-chan struct{} { return s.stopping }

// Linger says that the app is stopping, and serves on for the delay, so that a balancer can take it out.
func (s *Server) Linger(ctx context.Context, delay bool) {
	s.stop()
	if !delay || s.cfg.StopDelay == 0 || s.info.Addr() == "" {
		return
	}
	select {
	case <-time.After(s.cfg.StopDelay):
	case <-ctx.Done():
		s.k.Log.Warn("http.stopDelay was cut short, as it may take only half of the stop; raise fx.StopTimeout")
	}
}

// Route has the fields of http.Route, which documents them.
type Route struct {
	Method, Pattern, Owner string
	HTTP2                  bool
}

// Routes returns those that are served, in the order in which they are tried.
func (s *Server) Routes() []Route {
	if s.guest != nil {
		return ask[[]Route](s.guest, "routes")
	}
	s.k.Lock()
	defer s.k.Unlock()
	return lo.Map(s.pickRoutes(s.k.Current()), func(rt *route, _ int) Route {
		return Route{Method: rt.method, Pattern: rt.pattern.text, Owner: rt.owner().Name, HTTP2: rt.HTTP2}
	})
}

// Place returns what to tell a person of where a listener is.
func Place(url, addr string) string {
	return lo.Ternary(strings.HasPrefix(addr, unixPrefix), addr, url)
}
