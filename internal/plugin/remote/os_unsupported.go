//go:build !unix

package remote

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
)

var errPlatform = fmt.Errorf("plugins cannot run as subprocesses on %s; compile the plugin in: %w", runtime.GOOS, errors.ErrUnsupported)

func privateFile(string) (*os.File, error)         { return nil, errPlatform }
func launch(*exec.Cmd, *os.File) (net.Conn, error) { return nil, errPlatform }
func inherit() (net.Conn, error)                   { return nil, errPlatform }
func killGroup(int)                                {}
