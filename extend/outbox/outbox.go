package outbox

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/internal/backlog"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

// ErrOpen is for a wait that comes before the transaction has ended.
var ErrOpen = errors.New("the transaction is still open; commit it first")

// Outbox is a plugin's use of one table. Several plugins may each have one for the same table.
type Outbox struct {
	self  *plugin.Instance
	list  *hooks.List
	table table
	relay *relay
}

// Option changes how [New] and [DDL] work.
type Option func(*options)

type options struct {
	table    string
	migrated bool
}

// Table names the table, which is tenon_outbox by default. In PostgreSQL it may be "schema.table".
// A second table has that name and "_info".
func Table(name string) Option { return func(o *options) { o.table = name } }

// Migrated says that a migration tool has run the [DDL]. New then creates nothing.
func Migrated() Option { return func(o *options) { o.migrated = true } }

// New creates the table if it is missing, and takes part in relaying it until the plugin is unloaded.
// db must stay open until then. For a pgx pool, give stdlib.OpenDBFromPool(pool).
func New(self *plugin.Instance, list *hooks.List, db *sql.DB, dialect Dialect, opts ...Option) (*Outbox, error) {
	ctx, cancel := context.WithTimeout(context.Background(), openTimeout)
	defer cancel()
	t, err := openTable(ctx, db, dialect, opts)
	if err != nil {
		return nil, fmt.Errorf("open the outbox %s: %w", t.name, err)
	}
	box := &Outbox{self: self, list: list, table: t, relay: &relay{table: t, self: self, woken: make(chan struct{}, 1)}}
	return box, errors.Join(backlog.All.Add(self, self.Name()+"/"+t.name, box.backlog).Err(), box.relay.join(list))
}

// Tx is a transaction, such as a *sql.Tx. For one of pgx, see [Pgx].
type Tx interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	Commit() error
}

// Pgx adapts a pgx.Tx.
func Pgx[R any](tx interface {
	Exec(ctx context.Context, query string, args ...any) (R, error)
	Commit(ctx context.Context) error
},
) Tx {
	return adapted{commit: tx.Commit, exec: func(ctx context.Context, query string, args ...any) error {
		_, err := tx.Exec(ctx, query, args...)
		return err
	}}
}

type adapted struct {
	exec   func(context.Context, string, ...any) error
	commit func(context.Context) error
}

func (a adapted) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	return driver.ResultNoRows, a.exec(ctx, query, args...)
}

func (a adapted) Commit() error { return a.commit(context.Background()) }

// Emit adds an event of a durable hook to tx, which must be of the outbox's database. The plugin that
// made box must own the hook. Events keep their order within tx, and between transactions that don't overlap.
func Emit[T any](ctx context.Context, box *Outbox, tx Tx, hook hooks.Hook[T], payload T) (Sent, error) {
	event, err := hook.Prepare(ctx, box.list, payload)
	if err != nil {
		return Sent{}, err
	} else if err := box.table.insert(ctx, tx, event); err != nil {
		return Sent{}, fmt.Errorf("add an event of hook %q to the outbox %s: %w", hook, box.table.name, err)
	}
	return Sent{ID: event.ID, box: box, tx: tx, hook: event.Hook}, nil
}

// Sent is an event in a transaction.
type Sent struct {
	// ID is the one that listeners will see.
	ID string

	box  *Outbox
	tx   Tx
	hook string
}

// Wait returns once the event is stored, and the projections in this process have it. Call it after
// the commit. While the event store is away it lasts until ctx ends, which does no harm to the event.
// After a rollback there is nothing to wait for.
func (s Sent) Wait(ctx context.Context) error {
	if s.box == nil {
		return errors.New("wait for an event that was not emitted")
	} else if err := s.wait(ctx); err != nil {
		return fmt.Errorf("wait for event %s of hook %q: %w", s.ID, s.hook, err)
	}
	return nil
}

func (s Sent) wait(ctx context.Context) error {
	// Until the commit, no other connection sees the row, which would look as if it had been relayed.
	if _, err := s.tx.ExecContext(ctx, "SELECT 1"); err == nil {
		return ErrOpen
	}
	s.box.relay.wake(ctx)
	for pause := time.Millisecond; ; pause = min(pause*3/2, 50*time.Millisecond) {
		if !sleep(ctx, pause, nil) {
			return ctx.Err()
		} else if waiting, err := s.box.table.has(ctx, s.ID); err != nil {
			return cmp.Or(ctx.Err(), err)
		} else if !waiting {
			return s.box.list.Settle(ctx, s.hook)
		}
	}
}

// Backlog is what waits in a table.
type Backlog struct {
	Events int64
	// Oldest is when the first of them was emitted, or zero.
	Oldest time.Time
}

// Backlog counts the committed events that the event store may not have yet.
func (box *Outbox) Backlog(ctx context.Context) (Backlog, error) { return box.table.backlog(ctx) }

func (box *Outbox) backlog(ctx context.Context) backlog.Status {
	b, err := box.Backlog(ctx)
	status := backlog.Status{Table: box.table.name, ID: box.table.id, Events: b.Events, Oldest: b.Oldest, Error: lo.FromPtr(box.relay.failure.Load())}
	if err != nil {
		status.Error, status.Unknown = err.Error(), true
	}
	return status
}
