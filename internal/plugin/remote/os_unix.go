//go:build unix

package remote

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"syscall"

	"github.com/tenonfx/tenon/internal/base/process"
)

// launch starts cmd from the pinned bytes, in a process group of its own, and returns the parent's end of its link.
func launch(cmd *exec.Cmd, bytes *os.File) (net.Conn, error) {
	conn, fd, err := process.SocketPair()
	if err != nil {
		return nil, err
	}
	end := os.NewFile(uintptr(fd), "link")
	defer end.Close()
	cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{end}, &syscall.SysProcAttr{Setpgid: true}
	if err := startFrom(cmd, bytes); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

func killGroup(pid int) { _ = syscall.Kill(-pid, syscall.SIGKILL) }

// inherit returns the child's end of the link. It leaves signals to the parent, which knows when to stop.
func inherit() (net.Conn, error) {
	if _, err := syscall.Getsockname(linkFD); err != nil {
		return nil, err
	}
	signal.Notify(make(chan os.Signal, 1), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	forgetBytes()
	return process.ConnOf(linkFD)
}
