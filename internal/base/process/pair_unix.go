//go:build unix

package process

import (
	"net"
	"os"
	"syscall"
)

// SocketPair returns a parent's end, and the descriptor of the child's.
func SocketPair() (net.Conn, int, error) {
	syscall.ForkLock.RLock()
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err == nil {
		syscall.CloseOnExec(fds[0])
		syscall.CloseOnExec(fds[1])
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, 0, os.NewSyscallError("socketpair", err)
	}
	conn, err := ConnOf(fds[0])
	if err != nil {
		_ = syscall.Close(fds[1])
	}
	return conn, fds[1], err
}

// ConnOf takes over a socket. Programs that this one starts don't inherit it.
func ConnOf(fd int) (net.Conn, error) {
	f := os.NewFile(uintptr(fd), "socket")
	defer f.Close()
	return net.FileConn(f)
}
