package web

import (
	"net"
	"net/url"
	"sync/atomic"
)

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
