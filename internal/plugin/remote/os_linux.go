package remote

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"

	"github.com/samber/lo"
	"golang.org/x/sys/unix"
)

const bytesFD = linkFD + 1

func privateFile(name string) (*os.File, error) {
	name = lo.Substring(name, 0, 50)
	fd, err := unix.MemfdCreate(name, unix.MFD_CLOEXEC|unix.MFD_EXEC)
	if errors.Is(err, unix.EINVAL) { // before Linux 6.3
		fd, err = unix.MemfdCreate(name, unix.MFD_CLOEXEC)
	}
	if err != nil {
		return nil, os.NewSyscallError("memfd_create", err)
	}
	return os.NewFile(uintptr(fd), name), nil
}

func startFrom(cmd *exec.Cmd, bytes *os.File) error {
	cmd.Path, cmd.ExtraFiles = "/proc/self/fd/"+strconv.Itoa(bytesFD), append(cmd.ExtraFiles, bytes)
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL // also for one that is stuck or stopped
	return cmd.Start()
}

// forgetBytes closes the copy, and gives the process its program's name in place of the descriptor's number.
func forgetBytes() {
	_ = syscall.Close(bytesFD)
	_ = os.WriteFile("/proc/self/comm", []byte(filepath.Base(os.Args[0])), 0)
}
