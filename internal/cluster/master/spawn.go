//go:build unix

package master

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/process"
	"github.com/tenonfx/tenon/internal/cluster/bus"
)

// program returns the path that this process was started by. os.Executable resolves links, and so
// would miss a release that is made by pointing one elsewhere.
func program() (string, error) {
	resolved, err := os.Executable()
	if err != nil {
		return "", fmt.Errorf("find the program, to start it again: %w", err)
	}
	named := os.Args[0]
	if !strings.Contains(named, "/") {
		named, _ = exec.LookPath(named)
	} else if !filepath.IsAbs(named) {
		named = filepath.Join(startDir, named)
	}
	a, errA := os.Stat(named)
	b, errB := os.Stat(resolved)
	return lo.Ternary(errA == nil && errB == nil && os.SameFile(a, b), named, resolved), nil
}

// spawn starts a child for s.
func (m *master) spawn(s *slot) (_ *child, err error) {
	var conns [2]net.Conn
	files := []uintptr{0, 1, 2}
	for i := range conns {
		conn, fd, failure := process.SocketPair()
		if failure != nil {
			return nil, failure
		}
		defer func() {
			_ = syscall.Close(fd)
			if err != nil {
				_ = conn.Close()
			}
		}()
		conns[i], files = conn, append(files, uintptr(fd))
	}
	self := bus.Process{Machine: m.machine, Role: lo.Ternary(s.number == 0, bus.Agent, bus.Worker), Slot: s.number}
	self.PID, err = m.exec(self, files)
	if err != nil {
		return nil, fmt.Errorf("start %s: %w", m.program, err)
	}

	c := &child{Process: self, control: control{conns[0]}, slot: s, stopTimeout: fx.DefaultTimeout, missed: -1}
	c.limit = m.after(bootLimit, func() { c.kill(fmt.Sprintf("it had not started after %v", bootLimit)) })
	c.hangUp = func() {
		for _, conn := range conns {
			_ = conn.SetDeadline(time.Now().Add(lastWords))
		}
	}
	m.children = append(m.children, c)
	endpoint := m.hub.Join(self)
	go relay(conns[1], endpoint)
	go func() {
		attend(c.control, endpoint, func(n note) { m.post(func() { m.hear(c, n) }) })
		m.post(func() {
			c.silent = true
			if c.reaped {
				m.gone(c)
			}
		})
	}()
	return c, nil
}

// exec doesn't use package os/exec, which would put the socket in blocking mode for all that share it.
func (m *master) exec(self bus.Process, files []uintptr) (pid int, err error) {
	// A child is not in the terminal's foreground, so to read from that would stop it.
	null, err := os.Open(os.DevNull)
	if err != nil {
		return 0, err
	}
	defer null.Close()
	files[0] = null.Fd()
	b := birth{Self: self, Started: m.started, First: !m.ready, Listens: self.Role == bus.Worker && m.socket != nil}
	if b.Listens {
		files = append(files, uintptr(m.socket.fd))
	}
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, childVariable+"=") })
	attr := &syscall.ProcAttr{Env: append(env, childVariable+"="+string(lo.Must(json.Marshal(b)))), Files: files, Sys: childAttr()}
	if dir, _ := os.Getwd(); dir != startDir {
		attr.Dir = startDir // main will change folder again
	}
	return syscall.ForkExec(m.program, os.Args, attr)
}
