package watcher

import (
	"time"

	"github.com/tenonfx/tenon/app/cluster"
)

// The agent says that a tree has changed, and a worker finds out how by a scan of its own. So it
// doesn't matter when the agent began to watch, or which of its messages were lost.
const (
	rollCall cluster.Topic[struct{}] = "watcher.rollCall" // asks workers for their watches
	wishes   cluster.Topic[[]wish]   = "watcher.wishes"
	notices  cluster.Topic[notice]   = "watcher.notices"
)

const (
	// heartbeat is how often a worker repeats its wishes, and expiry how long the agent keeps one.
	heartbeat = 15 * time.Second
	expiry    = 3 * heartbeat
	// maxBatch is the bytes of text in a message. JSON can make six of one, and the limit is 512 KiB.
	maxBatch = 64 << 10
	maxPath  = 32 << 10
)

// wish begins, renews or ends a watch. Paths are bytes, since JSON spoils a string that is not UTF-8.
type wish struct {
	ID   string `json:"id"`
	Path []byte `json:"path"`
	Seen string `json:"seen,omitempty"` // the Version of the last notice
	End  bool   `json:"end,omitempty"`
}

// notice has a worker look at a tree.
type notice struct {
	ID      string `json:"id"`
	Version string `json:"version"`
	// Written holds files that were written to, though their size and time are as before.
	Written [][]byte `json:"written,omitempty"`
	Error   string   `json:"error,omitempty"`
}

// batches splits items into lists that each fit in a message. There is always one.
func batches[T any](items []T, size func(T) int) [][]T {
	all, used := [][]T{nil}, 0
	for _, item := range items {
		n := size(item) + 100
		if used += n; used > maxBatch {
			all, used = append(all, nil), n
		}
		all[len(all)-1] = append(all[len(all)-1], item)
	}
	return all
}

func wake(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}
