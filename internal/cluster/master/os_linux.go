package master

import (
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// childAttr gives a child its own process group, so that Ctrl-C reaches only the master. SIGCONT
// wakes one that is suspended when the master dies, so that it can notice.
func childAttr() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGCONT}
}

func adoptsOrphans() bool {
	var subreaper int32
	_, _, _ = unix.Syscall(unix.SYS_PRCTL, unix.PR_GET_CHILD_SUBREAPER, uintptr(unsafe.Pointer(&subreaper)), 0)
	return subreaper != 0 || os.Getpid() == 1
}
