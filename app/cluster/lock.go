package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/cluster/node"
	"github.com/tenonfx/tenon/plugin"
)

// WithLock runs fn unless someone, in any process, holds the lock of that name: that is [ErrLocked].
// The lock is a lease, for events.lease. If it cannot be renewed, the context of fn is cancelled.
// A process that is paused may notice too late, so use [Claim] for what must never be repeated.
func WithLock(ctx context.Context, self *plugin.Instance, name string, fn func(ctx context.Context) error) error {
	if err := checkName(name); err != nil {
		return fmt.Errorf("%v: lock %q: %w", inner(self).Owner(), name, err)
	}
	return node.For(inner(self)).WithLock(ctx, name, fn)
}

// Lead runs fn in one process at a time, under the lock of that name, once the cluster is ready.
// The others wait to take over. If fn fails or loses the lock, this process waits with them.
func Lead(self *plugin.Instance, name string, fn func(ctx context.Context) error) *hooks.Handle {
	in := inner(self)
	return whenReady(in, "lead "+name, source.Caller().String(), fn == nil, func(ctx context.Context) error {
		if err := checkName(name); err != nil {
			return err
		}
		var failure error
		node.Of(in).Contend(ctx, func() (done bool) {
			lost := false
			err := WithLock(ctx, self, name, func(ctx context.Context) error {
				failure = protect.Call(func() error { return fn(ctx) })
				lost = errors.Is(context.Cause(ctx), ErrLockLost)
				return nil
			})
			switch {
			case ctx.Err() != nil:
				return true
			case lost:
				in.Logger().Warn("this process no longer leads", "name", name, "error", ErrLockLost)
			case failure != nil:
				in.Logger().Error("the leader failed", "name", name, "error", failure)
			case err == nil:
				return true
			}
			failure = nil
			return false
		})
		return failure
	})
}

// Claim reports whether the caller is the first, in any process, to claim a time so late under
// that name. With an event store that holds across restarts, for as long as events.claimTTL.
func Claim(ctx context.Context, self *plugin.Instance, name string, at time.Time) (won bool, err error) {
	if err = checkName(name); err == nil && at.UnixMicro() <= 0 {
		err = errors.New("the time must be after 1970")
	}
	if err == nil {
		won, err = node.For(inner(self)).Claim(ctx, name, at)
	}
	if err != nil {
		return false, fmt.Errorf("%v: claim %q: %w", inner(self).Owner(), name, err)
	}
	return won, nil
}
