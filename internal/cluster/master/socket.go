//go:build unix

package master

import (
	"cmp"
	"errors"
	"net"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/tenonfx/tenon/internal/http/web"
)

// socket is the one that workers listen on. The master holds a bare descriptor: with a net.Listener,
// the runtime would wake it for every connection.
type socket struct {
	fd        int
	addr, url string
}

// bind opens the socket, the first time that an agent asks.
func (m *master) bind(addr string, secure bool) error {
	if !m.stopping.IsZero() {
		return errors.New("the master is stopping")
	} else if m.socket != nil {
		if addr != m.socket.addr {
			m.log.Warn("http.addr has changed, which takes a restart of the master", "addr", addr, "url", m.socket.url)
		}
		return nil
	}
	ln, err := web.Open(addr)
	if err != nil {
		return err
	}
	defer ln.Close()
	if file, ok := ln.(*net.UnixListener); ok {
		file.SetUnlinkOnClose(false)
	}
	raw, err := ln.(syscall.Conn).SyscallConn()
	if err != nil {
		return err
	}
	s := &socket{addr: addr, url: web.Place(web.URL(ln.Addr(), secure), addr)}
	failure := raw.Control(func(fd uintptr) { s.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	err = cmp.Or(failure, err)
	if err == nil {
		m.socket = s
	}
	return err
}

func (s *socket) close() {
	if s != nil {
		_ = syscall.Close(s.fd)
	}
}
