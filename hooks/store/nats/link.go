package nats

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	natsgo "github.com/nats-io/nats.go"

	"github.com/tenonfx/tenon/internal/hooks/durable"
)

const redialEvery = 250 * time.Millisecond

// link is the connection. The library reconnects by itself, but gives up for good on an -ERR that it
// doesn't know. The link then dials another, and subscribes again.
type link struct {
	cfg       Config
	connected func() // after each outage
	current   atomic.Pointer[natsgo.Conn]
	lost      atomic.Pointer[time.Time] // when the connection was, or nil while it is up
	trouble   atomic.Pointer[error]     // the last that the server or the network reported on the side
	life      context.Context
	end       context.CancelFunc

	mu   sync.Mutex // guards subs, and orders a new connection against close
	subs map[*subscription]*natsgo.Subscription
}

// subscription is how to make one on a connection.
type subscription func(*natsgo.Conn) (*natsgo.Subscription, error)

func newLink(cfg Config, connected func()) *link {
	l := &link{cfg: cfg, connected: connected, subs: map[*subscription]*natsgo.Subscription{}}
	l.life, l.end = context.WithCancel(context.Background())
	return l
}

func (l *link) conn() *natsgo.Conn { return l.current.Load() }

func (l *link) note(_ *natsgo.Conn, err error) {
	if err != nil && !errors.Is(err, natsgo.ErrSlowConsumer) {
		l.trouble.Store(&err)
	}
}

func (l *link) down(conn *natsgo.Conn, err error) {
	l.note(conn, err)
	l.lost.CompareAndSwap(nil, new(time.Now()))
}

func (l *link) up(*natsgo.Conn) {
	l.lost.Store(nil)
	l.trouble.Store(nil)
	l.connected()
}

func (l *link) dial() error {
	adopted := make(chan struct{}) // what happens to a connection is dealt with after it is in use
	defer close(adopted)
	conn, err := natsgo.Connect(l.cfg.URL, append(l.cfg.security(),
		natsgo.Name("tenon "+l.cfg.Prefix),
		natsgo.MaxReconnects(-1), natsgo.ReconnectWait(redialEvery), natsgo.IgnoreAuthErrorAbort(),
		natsgo.ReconnectBufSize(-1), // or what was reported as failed would be sent later
		natsgo.PingInterval(2*time.Second), natsgo.MaxPingsOutstanding(2), natsgo.FlusherTimeout(l.cfg.Timeout),
		natsgo.ErrorHandler(func(conn *natsgo.Conn, _ *natsgo.Subscription, err error) { l.note(conn, err) }),
		natsgo.ReconnectErrHandler(l.note), natsgo.ReconnectHandler(l.up),
		natsgo.DisconnectErrHandler(func(conn *natsgo.Conn, err error) {
			<-adopted
			l.down(conn, err)
		}),
		natsgo.ClosedHandler(func(conn *natsgo.Conn) {
			<-adopted
			if conn == l.conn() {
				l.redial(conn)
			}
		}),
	)...)
	if err != nil {
		return err
	}
	l.adopt(conn)
	l.up(conn)
	return nil
}

func (l *link) adopt(conn *natsgo.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.current.Store(conn)
	for sub := range l.subs {
		l.subs[sub], _ = (*sub)(conn) // it worked before, so it fails only if this one is closed too
	}
	if l.life.Err() != nil {
		conn.Close()
	}
}

func (l *link) redial(closed *natsgo.Conn) {
	for err := cmp.Or(closed.LastError(), errDisconnected); err != nil; err = l.dial() {
		l.down(closed, err)
		if !durable.Sleep(l.life, redialEvery, nil) {
			return
		}
	}
}

// subscribe returns a function that ends the subscription, but keeps what is on its way.
func (l *link) subscribe(sub subscription) (end func(), err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	made, err := sub(l.conn())
	if err != nil && !errors.Is(err, natsgo.ErrConnectionClosed) {
		return nil, err
	}
	l.subs[&sub] = made
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		_ = l.subs[&sub].Drain() // fails only if there is no connection
		delete(l.subs, &sub)
	}, nil
}

func (l *link) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.end()
	l.conn().Close()
}
