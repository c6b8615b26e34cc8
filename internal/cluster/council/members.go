package council

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

// memberStream has no events. Each process keeps a cursor in it, whose lease says that it is alive.
const memberStream = "tenon.members"

// Member is a process that shares the store.
type Member struct {
	ID, Host string
	// Position is how far it has come in ChangeStream, and Error is what went wrong there.
	Position uint64
	Error    string
}

// Members returns those that are alive, by id.
func Members(ctx context.Context, l *durable.Log) ([]Member, error) {
	cursors, err := l.Store().Cursors(ctx, memberStream)
	var members []Member
	for _, c := range slices.DeleteFunc(cursors, l.Free) {
		host, _, _ := strings.Cut(c.Holder, "/")
		members = append(members, Member{ID: c.Name, Host: host, Position: c.Position, Error: c.Error})
	}
	return members, err
}

// report renews the membership, with how far the member has come. Position 0 leaves that as it is.
func (c *member) report(ctx context.Context, position uint64, failure string) error {
	_, err := durable.Edit(ctx, c.log.Store(), memberStream, c.id, func(own *store.Cursor) (bool, error) {
		own.Holder, own.Until = c.log.Holder(), time.Now().Add(c.log.Lease())
		if position > 0 {
			own.Position, own.Error = position, failure
		}
		return true, nil
	})
	return err
}

// attend renews the membership until ctx ends, and clears away those that are long gone.
func (c *member) attend(ctx context.Context, log *slog.Logger) {
	for untilSweep, failing := 0, false; durable.Sleep(ctx, c.log.Lease()/3, nil); untilSweep-- {
		limit, cancel := context.WithTimeout(ctx, c.log.Lease()/2)
		err := c.report(limit, 0, "")
		if err == nil && untilSweep <= 0 {
			untilSweep = 30 + rand.N(1+10*c.sweep(limit)) // the more there are, the less each has to do
		}
		cancel()
		if err != nil && !failing && ctx.Err() == nil {
			log.Warn("the event store is away, so this process may miss changes until it is back", "error", err)
		}
		failing = err != nil
	}
}

// resign ends a membership, which would otherwise run out with its lease.
func (c *member) resign(ctx context.Context, id string) {
	_ = c.log.Store().DeleteCursor(ctx, memberStream, id)
}

// sweep returns how many it looked at.
func (c *member) sweep(ctx context.Context) int {
	cursors, _ := c.log.Store().Cursors(ctx, memberStream) // the next sweep will do
	for _, other := range cursors {
		if time.Since(other.Until) > c.log.Lease() {
			c.resign(ctx, other.Name)
		}
	}
	return len(cursors)
}
