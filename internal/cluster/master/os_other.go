//go:build unix && !linux

package master

import (
	"os"
	"syscall"
)

// childAttr gives a child its own process group, so that Ctrl-C reaches only the master. If that
// dies, the kernel wakes a group that is suspended.
func childAttr() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

func adoptsOrphans() bool { return os.Getpid() == 1 }
