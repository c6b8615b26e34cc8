//go:build unix && !linux

package remote

import (
	"errors"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

func privateFile(name string) (*os.File, error) {
	f, err := os.CreateTemp("", name)
	if err != nil {
		return nil, err
	}
	return f, os.Remove(f.Name())
}

// startFrom needs a file with a name. That goes once the program has had time to map it.
func startFrom(cmd *exec.Cmd, bytes *os.File) error {
	f, err := os.CreateTemp("", filepath.Base(cmd.Args[0]))
	if err != nil {
		return err
	}
	time.AfterFunc(greetingTime, func() { _ = os.Remove(f.Name()) })
	_, err = io.Copy(f, io.NewSectionReader(bytes, 0, math.MaxInt64))
	if err := errors.Join(err, f.Chmod(0o700), f.Close()); err != nil {
		return err
	}
	cmd.Path = f.Name()
	return cmd.Start()
}

func forgetBytes() {}
