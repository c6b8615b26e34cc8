// Package process asks about, and connects to, other processes on this machine.
package process

import (
	"errors"
	"os"
	"syscall"
)

// Running reports whether there may be a process with this id. In doubt, there is.
func Running(pid int) bool {
	p, err := os.FindProcess(pid)
	if err != nil {
		return false
	}
	defer p.Release() //nolint:errcheck // it only frees a handle
	return !errors.Is(p.Signal(syscall.Signal(0)), os.ErrProcessDone)
}
