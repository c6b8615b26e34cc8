//go:build unix

package master

import (
	"context"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/process"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/bustest"
)

func sockets(t *testing.T) (masters, childs net.Conn) {
	masters, fd := lo.Must2(process.SocketPair())
	childs = lo.Must(process.ConnOf(fd))
	t.Cleanup(func() { _, _ = masters.Close(), childs.Close() })
	return masters, childs
}

// join makes both ends of a child's sockets, and returns the master's end for notes too.
func join(t *testing.T, hub *bus.Hub, p bus.Process) (*pipe, *link, control) {
	notes, childsNotes := sockets(t)
	messages, childsMessages := sockets(t)
	endpoint, l := hub.Join(p), newLink(childsNotes)
	go relay(messages, endpoint)
	go attend(control{notes}, endpoint, func(note) {})
	return newPipe(childsMessages, l.ask), l, control{notes}
}

func TestAChildsBusConforms(t *testing.T) {
	bustest.Run(t, func(t *testing.T) func(bus.Process) bus.Bus {
		hub := bus.NewHub(slog.New(slog.DiscardHandler))
		return func(p bus.Process) bus.Bus {
			b, _, _ := join(t, hub, p)
			return b
		}
	})
}

func TestNotesPassMessagesThatAreStuck(t *testing.T) {
	var log tu.Notes
	self := bus.Here("m", bus.Worker, 1)
	b, l, master := join(t, bus.NewHub(slog.New(slog.NewTextHandler(&log, nil))), self)
	defer b.Close()
	tu.Eventually(t, "messages are dropped", func() bool {
		tu.OK(t, b.Send(t.Context(), bus.Message{To: bus.Target{ID: self.ID()}, Body: make([]byte, bus.MaxBody)}))
		return log.Has("dropped")
	})
	tu.OK(t, b.Attend(t.Context(), false))
	master.tell(note{Kind: "of a later build"})
	master.tell(note{Kind: noteReady})
	master.tell(note{Kind: noteStop})
	tu.Recv(t, l.ready)
	tu.Recv(t, l.stopping.Done())
}

func TestAChildOutlivesASuspendedOrDeadMaster(t *testing.T) {
	notes, childsNotes := sockets(t)
	messages, childsMessages := sockets(t)
	b := newPipe(childsMessages, newLink(childsNotes).ask)
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	var err error
	for err == nil {
		err = b.Send(ctx, bus.Message{Body: make([]byte, bus.MaxBody)})
	}
	tu.Fails(t, err, context.DeadlineExceeded)
	tu.Fails(t, b.Attend(ctx, true), context.DeadlineExceeded)

	tu.OK(t, notes.Close())
	tu.Fails(t, b.Attend(t.Context(), true), errOrphaned)
	tu.OK(t, messages.Close())
	tu.Fails(t, tu.Err(b.Receive(t.Context())), bus.ErrClosed)
	tu.Fails(t, b.Send(t.Context(), bus.Message{}), bus.ErrClosed)
	tu.OK(t, b.Close())
}
