//go:build unix

package master

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
)

var errOrphaned = errors.New("the master is gone")

// link is a child's end of the control socket.
type link struct {
	control
	ready    chan struct{}   // closed when the cluster is
	stopping context.Context // ends when the master says so, or is gone
	orphaned context.Context
	final    atomic.Bool // no worker will serve after this one

	asked   atomic.Uint64
	waiting sync.Map // from the number of a question to its chan note
}

func newLink(conn net.Conn) *link {
	l := &link{control: control{conn}, ready: make(chan struct{})}
	var stop, orphan context.CancelFunc
	l.orphaned, orphan = context.WithCancel(context.Background())
	l.stopping, stop = context.WithCancel(l.orphaned)
	go func() {
		defer orphan()
		defer l.final.Store(true)
		l.listen(func(n note) {
			switch n.Kind {
			case noteReady:
				close(l.ready)
			case noteStop:
				l.final.Store(n.On)
				stop()
			case noteAnswer:
				if caller, ok := l.waiting.LoadAndDelete(n.Asks); ok {
					caller.(chan note) <- n
				}
			}
		})
	}()
	return l
}

// ask sends n, and waits for the master's answer.
func (l *link) ask(ctx context.Context, n note) error {
	answered := make(chan note, 1)
	n.Asks = l.asked.Add(1)
	l.waiting.Store(n.Asks, answered)
	defer l.waiting.Delete(n.Asks)
	l.tell(n)
	select {
	case a := <-answered:
		return a.err()
	case <-l.orphaned.Done():
		return errOrphaned
	case <-ctx.Done():
		return ctx.Err()
	}
}
