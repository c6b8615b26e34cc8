//go:build unix

package npm

import (
	"os/exec"
	"syscall"
)

// killTree has a cancellation end the compilers and scripts that npm started, too.
func killTree(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
