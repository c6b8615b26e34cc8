//go:build !unix

package master

import (
	"context"
	"errors"
	"fmt"
	"runtime"
)

// Run fails: only on Unix can a child inherit a listening socket.
func Run(_ context.Context, o Options) error {
	if _, err := o.count(); err != nil {
		return err
	}
	return fmt.Errorf("a master with workers is not supported on %s; run the app in one process: %w", runtime.GOOS, errors.ErrUnsupported)
}
