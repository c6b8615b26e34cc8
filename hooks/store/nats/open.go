package nats

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"

	"golang.org/x/mod/semver"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/samber/lo"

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
	link  *link

	reserve reserve
	known   sync.Map // the *known of each hook whose stream has been seen
	lists   sync.Map // the last *listing of each filter
	calls   sync.WaitGroup
	closed  chan struct{}

	mu    sync.Mutex       // guards bells, and closing against a call that begins
	bells map[string]*bell // by hook
}

var _ interface {
	bus.Provider
	durable.Bundled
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
	c.link = newLink(cfg, c.ringAll)
	if err := c.link.dial(); err != nil {
		return nil, fmt.Errorf("connect to NATS at %s: %w; check that it runs, and the settings under nats", c.where, err)
	}
	if err := c.openBucket(ctx, o.mustExist); err != nil {
		c.link.close()
		return nil, fmt.Errorf("open bucket %s: %w", c.bucket(), err)
	}
	return c, nil
}

// openBucket also settles the number of replicas: by default, streams have as many as the bucket.
func (c *client) openBucket(ctx context.Context, mustExist bool) error {
	return c.call(ctx, func(ctx context.Context) error {
		info, err := c.info(ctx, c.bucketStream(), "")
		if isCode(err, codeNoStream) && mustExist {
			return fmt.Errorf("%w in NATS at %s; check nats.prefix", fs.ErrNotExist, c.where)
		} else if isCode(err, codeNoStream) {
			info, err = c.createBucket(ctx)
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
		if mustExist { // a tool, which must work where the app cannot
			return nil
		} else if info.Config.MaxBytes <= 0 { // or else the bucket has its room to itself
			c.openReserve(ctx)
		}
		return checkVersion(c.link.conn().ConnectedServerVersion(), info.Config.Replicas)
	})
}

func (c *client) createBucket(ctx context.Context) (*streamInfo, error) {
	create := func(replicas int) (*streamInfo, error) {
		return c.create(ctx, c.bucketStream(), replicas, func(ctx context.Context, js jetstream.JetStream, maxBytes int64) error {
			_, err := js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: c.bucket(), Description: format, Replicas: replicas, MaxBytes: maxBytes})
			return err
		})
	}
	// A lone server has a cluster's name too if it is given one, or is a leaf.
	if c.cfg.Replicas == 0 && c.link.conn().ConnectedClusterName() != "" {
		if info, err := create(3); !isCode(err, codeNoReplicas) {
			return info, err
		}
	}
	return create(max(c.cfg.Replicas, 1))
}

// minClustered is the oldest server whose compare-and-swap has one winner when the bucket is replicated.
const minClustered = "v2.9.21"

func checkVersion(version string, replicas int) error {
	if replicas > 1 && semver.Compare("v"+version, minClustered) < 0 {
		return fmt.Errorf("a cluster of nats-server version %s can give a lock or a claim to several processes; upgrade all its servers to %s or later",
			version, minClustered[1:])
	}
	return nil
}

// create has a stream made, which other processes may be doing too, and waits until it answers.
func (c *client) create(ctx context.Context, name string, replicas int, request func(context.Context, jetstream.JetStream, int64) error) (info *streamInfo, err error) {
	err = c.retry(ctx, func(ctx context.Context) error {
		js, err := jetstream.New(c.link.conn())
		if err == nil {
			err = request(ctx, js, c.cfg.MaxBytes)
		}
		if isCode(err, codeMaxBytesRequired) {
			err = request(ctx, js, fairShare(ctx, js, replicas))
		}
		if err != nil && !isCode(err, codeNameInUse) {
			return err
		}
		info, err = c.infoOnce(ctx, name, "")
		return lo.Ternary(isCode(err, codeNoStream), errNoLeader, err)
	})
	if isCode(err, codeNoPeers, codeNoReplicas) {
		err = fmt.Errorf("%w; nats.replicas must not be more than there are servers", err)
	} else if isCode(err, codeStorageFull, codeStreamTooLarge) {
		err = fmt.Errorf("%w; make room, or lower nats.maxBytes", err)
	}
	return info, err
}

// fairShare is the size of a stream in an account that requires one. It leaves room for 16.
func fairShare(ctx context.Context, js jetstream.JetStream, replicas int) int64 {
	size := int64(64 << 20)
	account, err := js.AccountInfo(ctx)
	if err != nil {
		return size // the request will meet the same error
	}
	limits := lo.ValueOr(account.Tiers, fmt.Sprint("R", replicas), account.Tier).Limits
	for _, limit := range []int64{limits.MaxStore / 16 / int64(replicas), limits.StoreMaxStreamBytes} {
		if limit > 0 {
			size = min(size, limit)
		}
	}
	return size
}

func (c *client) Close() error {
	c.mu.Lock()
	if !c.isClosed() {
		close(c.closed)
	}
	c.mu.Unlock()
	c.calls.Wait()
	c.link.close()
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
