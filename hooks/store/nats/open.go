package nats

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

// format is the bucket's description, by which a release knows that it can read what is stored.
const format = "Tenon's cursors, version 1"

// client is the store, on one connection, which the buses share.
type client struct {
	cfg   Config
	where string
	conn  *natsgo.Conn
	js    jetstream.JetStream

	lost    atomic.Pointer[time.Time] // when the connection was, or nil while it is up
	trouble atomic.Pointer[error]     // the last that the server or the network reported on the side
	created sync.Map                  // the hooks whose streams are known to exist
	lists   sync.Map                  // the last *listing of each filter
	calls   sync.WaitGroup
	closed  chan struct{}

	mu    sync.Mutex       // guards bells, and closing against a call that begins
	bells map[string]*bell // by hook
}

var _ interface {
	bus.Provider
	durable.CursorReader
} = (*client)(nil)

// Option changes how [Open] works.
type Option func(*options)

type options struct{ mustExist bool }

// MustExist has [Open] fail with [fs.ErrNotExist] if no app has used the prefix on that server.
func MustExist() Option { return func(o *options) { o.mustExist = true } }

// Open connects to NATS, which must be there, and from then on reconnects for as long as it takes.
func Open(ctx context.Context, cfg Config, opts ...Option) (store.Store, error) {
	if err := cfg.Validate(); err != nil {
		return nil, fmt.Errorf("config nats: %w", err)
	}
	var o options
	for _, opt := range opts {
		opt(&o)
	}
	cfg = cfg.withDefaults()
	c := &client{cfg: cfg, where: cfg.where(), closed: make(chan struct{}), bells: map[string]*bell{}}
	if err := c.connect(); err != nil {
		return nil, fmt.Errorf("connect to NATS at %s: %w; check that it runs, and the settings under nats", c.where, err)
	}
	if err := c.openBucket(ctx, o.mustExist); err != nil {
		c.conn.Close()
		return nil, fmt.Errorf("open bucket %s: %w", c.bucket(), err)
	}
	return c, nil
}

func (c *client) connect() (err error) {
	note := func(err error) {
		if err != nil && !errors.Is(err, natsgo.ErrSlowConsumer) {
			c.trouble.Store(&err)
		}
	}
	c.conn, err = natsgo.Connect(c.cfg.URL, append(c.cfg.security(),
		natsgo.Name("tenon "+c.cfg.Prefix),
		natsgo.MaxReconnects(-1), natsgo.ReconnectWait(250*time.Millisecond), natsgo.IgnoreAuthErrorAbort(),
		natsgo.ReconnectBufSize(-1), // or what was reported as failed would be sent later
		natsgo.PingInterval(2*time.Second), natsgo.MaxPingsOutstanding(2), natsgo.FlusherTimeout(c.cfg.Timeout),
		natsgo.ErrorHandler(func(_ *natsgo.Conn, _ *natsgo.Subscription, err error) { note(err) }),
		natsgo.ReconnectErrHandler(func(_ *natsgo.Conn, err error) { note(err) }),
		natsgo.DisconnectErrHandler(func(_ *natsgo.Conn, err error) {
			note(err)
			c.lost.CompareAndSwap(nil, new(time.Now()))
		}),
		natsgo.ReconnectHandler(func(*natsgo.Conn) {
			c.lost.Store(nil)
			c.trouble.Store(nil)
			c.ringAll()
		}),
	)...)
	if err == nil {
		c.js, err = jetstream.New(c.conn)
	}
	return err
}

// openBucket also settles the number of replicas: by default, streams have as many as the bucket.
func (c *client) openBucket(ctx context.Context, mustExist bool) error {
	replicas := c.cfg.Replicas
	if replicas == 0 && c.conn.ConnectedClusterName() != "" {
		replicas = 3
	}
	return c.call(ctx, func(ctx context.Context) error {
		info, err := c.info(ctx, c.bucketStream(), "")
		if isCode(err, codeNoStream) && mustExist {
			return fmt.Errorf("%w in NATS at %s; check nats.prefix", fs.ErrNotExist, c.where)
		} else if isCode(err, codeNoStream) {
			info, err = c.create(ctx, c.bucketStream(), func(ctx context.Context) error {
				_, err := c.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: c.bucket(), Description: format, Replicas: replicas})
				return err
			})
		}
		switch {
		case errors.Is(err, natsgo.ErrNoResponders), isCode(err, codeNoJetStream, codeNoJetStreamForAccount):
			return fmt.Errorf("%w; start nats-server with -js, and give the account JetStream", err)
		case err != nil:
			return err
		case info.Config.Description != format:
			return fmt.Errorf("it is another program's, or a newer release's (%q); choose another nats.prefix, or upgrade Tenon", info.Config.Description)
		}
		c.cfg.Replicas = cmp.Or(c.cfg.Replicas, info.Config.Replicas)
		return nil
	})
}

// create has a stream made, which other processes may be doing too, and waits until it answers.
func (c *client) create(ctx context.Context, name string, request func(context.Context) error) (info *streamInfo, err error) {
	err = c.retry(ctx, func(ctx context.Context) error {
		if err := request(ctx); err != nil && !isCode(err, codeNameInUse) {
			return err
		}
		if info, err = c.infoOnce(ctx, name, ""); isCode(err, codeNoStream) {
			return errNoLeader
		}
		return err
	})
	if isCode(err, codeNoPeers, codeNoReplicas) {
		err = fmt.Errorf("%w; nats.replicas must not be more than there are servers", err)
	}
	return info, err
}

func (c *client) Close() error {
	c.mu.Lock()
	if !c.isClosed() {
		close(c.closed)
	}
	c.mu.Unlock()
	c.calls.Wait()
	c.conn.Close()
	return nil
}

func (c *client) isClosed() bool {
	select {
	case <-c.closed:
		return true
	default:
		return false
	}
}
