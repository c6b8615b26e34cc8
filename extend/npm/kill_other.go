//go:build !unix

package npm

import (
	"os/exec"
	"strconv"
)

// killTree has a cancellation end the compilers and scripts that npm started, too.
func killTree(cmd *exec.Cmd) {
	cmd.Cancel = func() error {
		if exec.Command("taskkill", "/T", "/F", "/PID", strconv.Itoa(cmd.Process.Pid)).Run() == nil {
			return nil
		}
		return cmd.Process.Kill()
	}
}
