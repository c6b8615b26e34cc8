package node

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/samber/lo"
	"github.com/samber/lo/parallel"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

const (
	// claimStream has a cursor for each name. Position is the time claimed, and Until when it was.
	claimStream = "tenon.claims"
	// sweepStream has one cursor, once there are many claims or old ones. Position is the latest time
	// whose claim has been dropped, and Until when the next sweep is due.
	sweepStream, sweepName = "tenon.sweeps", "claims"

	sweepEvery = time.Hour
	manyClaims = 1000
)

// ErrTooOld is for a claim that cannot be decided any more.
var ErrTooOld = errors.New("the time is older than events.claimTTL, so whether it was claimed is forgotten")

// Claim reports whether this is the first claim of a time so late under name.
func (n *Node) Claim(ctx context.Context, name string, at time.Time) (won bool, err error) {
	number := uint64(at.UnixMicro())
	_, err = n.log.Edit(ctx, claimStream, name, func(c *store.Cursor) (bool, error) {
		if c.Revision == 0 { // read after the claim, since a sweep writes it before it drops one
			dropped, err := durable.ReadCursor(ctx, n.log.Store(), sweepStream, sweepName)
			if err != nil || number <= dropped.Position {
				return false, cmp.Or(err, ErrTooOld)
			}
		}
		won = c.Position < number
		c.Position, c.Until = number, time.Now()
		return won, nil
	})
	return won && err == nil, err
}

// sweep drops the locks that nobody holds and the claims that are old, now and then at intervals.
func (n *Node) sweep(ctx context.Context) {
	for more := true; more; more = durable.Sleep(ctx, sweepEvery, nil) {
		err := durable.ScanCursors(ctx, n.log.Store(), lockStream, func(locks []store.Cursor) error {
			return n.drop(ctx, slices.DeleteFunc(locks, func(c store.Cursor) bool { return !n.log.Free(c) }))
		})
		if err := errors.Join(err, n.sweepClaims(ctx)); err != nil && ctx.Err() == nil {
			n.k.Log.Warn("old locks and claims were not dropped", "error", err)
		}
	}
}

func (n *Node) sweepClaims(ctx context.Context) error {
	last, err := durable.ReadCursor(ctx, n.log.Store(), sweepStream, sweepName)
	if err != nil || n.log.ClaimTTL() == 0 || time.Now().Before(last.Until) {
		return err
	}
	note := func(change func(*store.Cursor)) error {
		_, err := n.log.Edit(ctx, sweepStream, sweepName, func(c *store.Cursor) (bool, error) {
			change(c)
			return true, nil
		})
		return err
	}
	limit, kept := time.Now().Add(-n.log.ClaimTTL()), 0
	err = durable.ScanCursors(ctx, n.log.Store(), claimStream, func(claims []store.Cursor) error {
		old := lo.Filter(claims, func(c store.Cursor, _ int) bool {
			return c.Until.Before(limit) && int64(c.Position) < limit.UnixMicro()
		})
		kept += len(claims) - len(old)
		if len(old) == 0 {
			return nil
		}
		latest := lo.Max(lo.Map(old, func(c store.Cursor, _ int) uint64 { return c.Position }))
		if err := note(func(c *store.Cursor) { c.Position = max(c.Position, latest) }); err != nil {
			return err
		}
		return n.drop(ctx, old)
	})
	if err != nil || kept < manyClaims {
		return err
	}
	return note(func(c *store.Cursor) { c.Until = time.Now().Add(sweepEvery) })
}

// drop deletes all at once, so that they share a commit.
func (n *Node) drop(ctx context.Context, cursors []store.Cursor) error {
	return cmp.Or(parallel.Map(cursors, func(c store.Cursor, _ int) error { return durable.DropCursor(ctx, n.log.Store(), c) })...)
}
