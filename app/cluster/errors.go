package cluster

import (
	"errors"
	"fmt"

	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/cluster/messenger"
	"github.com/tenonfx/tenon/internal/cluster/node"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Errors wrap these.
var (
	// ErrTooLarge is for a message of more than 512 KiB as JSON.
	ErrTooLarge = bus.ErrTooLarge
	// ErrNotReady is for a message past those that can be held until the cluster is ready.
	ErrNotReady = messenger.ErrNotReady
	// ErrNoReply is for a request whose context ended first.
	ErrNoReply = messenger.ErrNoReply
	// ErrRemote is for a request that failed where it was sent. The error has the text of that failure.
	ErrRemote = messenger.ErrRemote
	// ErrLocked is for a lock that someone holds.
	ErrLocked = node.ErrLocked
	// ErrLockLost is the context.Cause of work whose lock may soon go to another.
	ErrLockLost = node.ErrLockLost
	// ErrTooOld is for a claim of a time so long ago that an earlier claim of it may have been dropped.
	ErrTooOld = node.ErrTooOld
)

var errSubprocess = fmt.Errorf("a plugin in a subprocess has no topics or tasks; use a durable hook, or compile it in: %w", errors.ErrUnsupported)

func ignoreRetired(err error) error {
	if errors.Is(err, kernel.ErrRetired) {
		return nil
	}
	return err
}
