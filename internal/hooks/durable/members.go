package durable

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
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
func (l *Log) Members(ctx context.Context) ([]Member, error) {
	cursors, err := l.store.Cursors(ctx, memberStream)
	var members []Member
	for _, c := range slices.DeleteFunc(cursors, l.free) {
		host, _, _ := strings.Cut(c.Holder, "/")
		members = append(members, Member{ID: c.Name, Host: host, Position: c.Position, Error: c.Error})
	}
	return members, err
}

// Report renews the membership of id, with how far it has come. Position 0 leaves that as it is.
func (l *Log) Report(ctx context.Context, id string, position uint64, failure string) error {
	_, err := edit(ctx, l.store, memberStream, id, func(c *store.Cursor) (bool, error) {
		if c.Holder, c.Until = l.holder, time.Now().Add(l.cfg.Lease); position > 0 {
			c.Position, c.Error = position, failure
		}
		return true, nil
	})
	return err
}

// Attend keeps id a member until ctx ends, and clears away those that are long gone.
func (l *Log) Attend(ctx context.Context, id string) {
	for untilSweep, failing := 0, false; pause(ctx, l.cfg.Lease/3, nil); untilSweep-- {
		limit, cancel := context.WithTimeout(ctx, l.cfg.Lease/2)
		err := l.Report(limit, id, 0, "")
		if err == nil && untilSweep <= 0 {
			untilSweep = 30 + rand.N(1+10*l.sweep(limit)) // the more there are, the less each has to do
		}
		if cancel(); err != nil && !failing && ctx.Err() == nil {
			l.log.Warn("the event store is away, so this process may miss changes until it is back", "error", err)
		}
		failing = err != nil
	}
}

// Resign ends a membership, which would otherwise run out with its lease.
func (l *Log) Resign(ctx context.Context, id string) {
	_ = l.store.DeleteCursor(ctx, memberStream, id)
}

// sweep returns how many it looked at.
func (l *Log) sweep(ctx context.Context) int {
	cursors, _ := l.store.Cursors(ctx, memberStream) // the next sweep will do
	for _, c := range cursors {
		if time.Since(c.Until) > l.cfg.Lease {
			l.Resign(ctx, c.Name)
		}
	}
	return len(cursors)
}
