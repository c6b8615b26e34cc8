//go:build unix

package master

import (
	"context"
	"encoding/gob"
	"net"
	"sync"
	"time"

	"github.com/tenonfx/tenon/internal/cluster/bus"
)

// flushFor is how long a closing child waits for the master to take its last message.
const flushFor = time.Second

// relay joins a child's socket to its endpoint in the hub, until the child's end closes. It always
// reads. What the child is slow to take waits in the endpoint's queue, which is bounded.
func relay(conn net.Conn, endpoint bus.Bus) {
	defer conn.Close()
	defer endpoint.Close()
	ctx := context.Background()
	go func() {
		// A failed write leaves the socket open: the child's last messages may still be in it.
		for out := gob.NewEncoder(conn); ; {
			if m, err := endpoint.Receive(ctx); err != nil || out.Encode(&m) != nil {
				return
			}
		}
	}()
	for in := gob.NewDecoder(conn); ; {
		var m bus.Message
		if in.Decode(&m) != nil {
			return
		}
		_ = endpoint.Send(ctx, m) // the child has checked it
	}
}

// pipe is a child's bus. Goroutines do its I/O, so that a context that ends never leaves half a message.
type pipe struct {
	conn    net.Conn
	ask     func(context.Context, note) error
	in, out chan bus.Message
	closed  context.Context
	close   context.CancelFunc
	io      sync.WaitGroup
}

func newPipe(conn net.Conn, ask func(context.Context, note) error) *pipe {
	p := &pipe{conn: conn, ask: ask, in: make(chan bus.Message), out: make(chan bus.Message)}
	p.closed, p.close = context.WithCancel(context.Background())
	p.io.Go(p.read)
	p.io.Go(p.write)
	return p
}

func (p *pipe) read() {
	defer p.close()
	for in := gob.NewDecoder(p.conn); ; {
		var m bus.Message
		if in.Decode(&m) != nil {
			return
		}
		select {
		case p.in <- m:
		case <-p.closed.Done():
			return
		}
	}
}

func (p *pipe) write() {
	defer p.conn.Close()
	defer p.close()
	for out := gob.NewEncoder(p.conn); ; {
		select {
		case m := <-p.out:
			if out.Encode(&m) != nil {
				return
			}
		case <-p.closed.Done():
			return
		}
	}
}

func (p *pipe) Send(ctx context.Context, m bus.Message) error {
	if err := m.Check(); err != nil {
		return err
	} else if p.closed.Err() != nil {
		return bus.ErrClosed
	}
	select {
	case p.out <- m:
		return nil
	case <-p.closed.Done():
		return bus.ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *pipe) Receive(ctx context.Context) (bus.Message, error) {
	select {
	case m := <-p.in:
		return m, nil
	case <-p.closed.Done():
		return bus.Message{}, bus.ErrClosed
	case <-ctx.Done():
		return bus.Message{}, ctx.Err()
	}
}

// Attend goes by the control socket, where its answer cannot be stuck behind messages.
func (p *pipe) Attend(ctx context.Context, on bool) error {
	if p.closed.Err() != nil {
		return bus.ErrClosed
	}
	return p.ask(ctx, note{Kind: noteAttend, On: on})
}

func (p *pipe) Close() error {
	p.close()
	_ = p.conn.SetWriteDeadline(time.Now().Add(flushFor))
	p.io.Wait()
	return nil
}
