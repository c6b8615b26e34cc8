package node

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

// lockStream has no events, only a cursor for each lock that is held.
const lockStream = "tenon.locks"

// The errors that package cluster passes on.
var (
	ErrLocked   = errors.New("the lock is held")
	ErrLockLost = errors.New("the lease on the lock could not be renewed")
)

// lock is one attempt to hold a name.
type lock struct {
	log          *durable.Log
	name, holder string
}

func (l lock) take(ctx context.Context) error {
	_, err := l.log.Take(ctx, lockStream, l.name, func(c *store.Cursor) (bool, error) {
		if c.Holder != l.holder && !l.log.Free(*c) {
			return false, ErrLocked
		}
		c.Holder, c.Until = l.holder, time.Now().Add(l.log.Lease())
		return true, nil
	}, l.release)
	return err
}

func (l lock) renew(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, l.log.Lease()/2)
	defer cancel()
	_, err := l.log.Edit(ctx, lockStream, l.name, func(c *store.Cursor) (bool, error) {
		c.Until = time.Now().Add(l.log.Lease())
		return true, lo.Ternary(c.Holder == l.holder, nil, ErrLocked)
	})
	return err
}

// release ignores errors: the lease then runs out, and a sweep drops it.
func (l lock) release(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, l.log.Lease()/2)
	defer cancel()
	if c, err := durable.ReadCursor(ctx, l.log.Store(), lockStream, l.name); err == nil && c.Holder == l.holder {
		_ = durable.DropCursor(ctx, l.log.Store(), c)
	}
}

// WithLock runs fn while it holds a lease. The context of fn is cancelled before that can run out.
func (n *Node) WithLock(parent context.Context, name string, fn func(context.Context) error) error {
	l := lock{n.log, name, n.log.NewHolder()}
	if err := l.take(parent); err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(parent)
	// Renewal goes on until fn has returned, however long ago it was told to.
	lasting := context.WithoutCancel(parent)
	held, release := context.WithCancel(lasting)
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for durable.Sleep(held, n.log.Lease()/3, nil) {
			if l.renew(lasting) != nil {
				cancel(ErrLockLost)
			}
		}
	})
	defer func() {
		cancel(nil)
		release()
		renewing.Wait()
		l.release(lasting)
	}()
	return fn(ctx)
}

// Contend calls try, with pauses, until it says that it is done or ctx ends. Then another in this
// process, such as its successor in a reload, tries at once.
func (n *Node) Contend(ctx context.Context, try func() (done bool)) {
	defer n.log.Nudge()
	for wake := n.log.Nudged(); !try() && n.log.Rest(ctx, wake); {
		wake = n.log.Nudged()
	}
}
