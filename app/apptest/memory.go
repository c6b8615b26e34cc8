package apptest

import (
	"context"
	"net"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/http/web"
)

// InMemory has the app's requests go through pipes and not a port. They pass the real server all the
// same. The test can then run under testing/synctest, whose clock stands still while anything waits for the network.
func InMemory() fx.Option { return directive.New(new(inMemory)) }

type inMemory struct{}

// pipes is a listener that is dialled by a call.
type pipes struct {
	conns  chan net.Conn
	closed context.Context
	close  context.CancelFunc
}

// inMemoryOption returns nil and no option unless opts have InMemory.
func inMemoryOption(opts []fx.Option) (*pipes, fx.Option) {
	if len(directive.Of[inMemory](directive.Find(opts))) == 0 {
		return nil, fx.Options()
	}
	p := &pipes{conns: make(chan net.Conn)}
	p.closed, p.close = context.WithCancel(context.Background())
	return p, directive.New(&web.Listener{Listener: p, At: "apptest.InMemory", Simulated: true})
}

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.conns:
		return conn, nil
	case <-p.closed.Done():
		return nil, net.ErrClosed
	}
}

func (p *pipes) Close() error {
	p.close()
	return nil
}

func (p *pipes) Addr() net.Addr { return loopback() }

func loopback() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 80} }

func (p *pipes) dial(ctx context.Context) (net.Conn, error) {
	client, server := net.Pipe()
	select {
	case p.conns <- local{server}:
		return client, nil
	case <-p.closed.Done():
		return nil, net.ErrClosed
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// local has the addresses that a handler sees in any other test.
type local struct{ net.Conn }

func (local) LocalAddr() net.Addr  { return loopback() }
func (local) RemoteAddr() net.Addr { return loopback() }
