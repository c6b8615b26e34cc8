package natstest

import (
	"context"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

// Link is the network in front of a server. It keeps its port while the server is away.
type Link struct {
	// Deaf has it drop what the server says, while clients are still heard.
	Deaf atomic.Bool

	listener net.Listener

	mu     sync.Mutex // guards all below
	target string
	life   context.Context // of the connections to target
	cut    context.CancelFunc
	latest net.Conn // of a client
}

// NewLink returns a link that leads nowhere yet.
func NewLink(t testing.TB) *Link {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	tu.OK(t, err)
	l := &Link{listener: listener, cut: func() {}}
	var running sync.WaitGroup
	running.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			running.Go(func() { l.carry(conn) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		l.To(nil)
		running.Wait()
	})
	return l
}

// Addr is the host and port for clients.
func (l *Link) Addr() string { return l.listener.Addr().String() }

// URL is Addr as a URL.
func (l *Link) URL() string { return "nats://" + l.Addr() }

// To breaks all connections, and has new ones lead to s, or with nil, nowhere.
func (l *Link) To(s *server.Server) *Link {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cut()
	if l.target = ""; s != nil {
		l.target = s.Addr().String()
		l.life, l.cut = context.WithCancel(context.Background())
	}
	return l
}

// Say sends text to the latest client, as if the server had.
func (l *Link) Say(text string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, _ = io.WriteString(l.latest, text)
}

func (l *Link) carry(client net.Conn) {
	defer client.Close()
	l.mu.Lock()
	target, life := l.target, l.life
	l.latest = client
	l.mu.Unlock()
	if target == "" {
		return
	}
	upstream, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	defer context.AfterFunc(life, func() { _ = upstream.Close() })()
	go func() {
		_, _ = io.Copy(upstream, client)
		_ = upstream.Close()
	}()
	for buf := make([]byte, 32<<10); err == nil; {
		var n int
		n, err = upstream.Read(buf)
		if !l.Deaf.Load() && life.Err() == nil { // the close comes a little after the cut
			_, _ = client.Write(buf[:n]) // the copy above sees a client that has gone
		}
	}
}
