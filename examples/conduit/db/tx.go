package db

import (
	"context"
	"database/sql"
	"log/slog"

	"github.com/gofiber/fiber/v2"
)

// ErrNotFound is the error of One when there is no row.
var ErrNotFound = sql.ErrNoRows

// Tx is a request's transaction, for one goroutine. It begins with the first statement, so do slow
// work before that. A GET or HEAD reads a snapshot and waits for nobody; other requests take turns.
type Tx struct {
	ctx   context.Context
	log   *slog.Logger
	pool  *sql.DB
	tx    *sql.Tx
	after []func(context.Context) error
}

func newTx(ctx context.Context, c *fiber.Ctx, d *DB, log *slog.Logger) *Tx {
	if c.Method() == fiber.MethodGet || c.Method() == fiber.MethodHead {
		return &Tx{ctx: ctx, log: log, pool: d.Read}
	}
	return &Tx{ctx: ctx, log: log, pool: d.Write}
}

// around commits in middleware and not in Close, which runs when the client already has its answer.
func (t *Tx) around(c *fiber.Ctx) error {
	defer func() {
		if t.tx != nil {
			_ = t.tx.Rollback() // after an error or a panic; after a commit it does nothing
		}
	}()
	if err := c.Next(); err != nil || t.tx == nil {
		return err
	}
	if err := t.tx.Commit(); err != nil {
		return err
	}
	for _, fn := range t.after {
		// The write stands, so the client is told of its success.
		if err := fn(context.WithoutCancel(c.UserContext())); err != nil {
			t.log.Error("work after a commit failed", "path", c.Path(), "error", err)
		}
	}
	return nil
}

// AfterCommit runs fn between the commit and the response, and not at all after a rollback.
func (t *Tx) AfterCommit(fn func(context.Context) error) { t.after = append(t.after, fn) }

// SQL returns the transaction itself, for a library that takes one.
func (t *Tx) SQL() (*sql.Tx, error) {
	err := t.begin()
	return t.tx, err
}

func (t *Tx) begin() (err error) {
	if t.tx == nil {
		t.tx, err = t.pool.BeginTx(t.ctx, nil)
	}
	return err
}

// Exec runs a statement.
func (t *Tx) Exec(query string, args ...any) error {
	if err := t.begin(); err != nil {
		return err
	}
	_, err := t.tx.ExecContext(t.ctx, query, args...)
	return err
}

// All returns a query's rows, never nil. fields says where in a T the columns go.
func All[T any](t *Tx, fields func(*T) []any, query string, args ...any) ([]T, error) {
	if err := t.begin(); err != nil {
		return nil, err
	}
	rows, err := t.tx.QueryContext(t.ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	all := []T{}
	for rows.Next() {
		var row T
		if err := rows.Scan(fields(&row)...); err != nil {
			return nil, err
		}
		all = append(all, row)
	}
	return all, rows.Err()
}

// One returns a query's first row, or ErrNotFound.
func One[T any](t *Tx, fields func(*T) []any, query string, args ...any) (row T, err error) {
	if err = t.begin(); err == nil {
		err = t.tx.QueryRowContext(t.ctx, query, args...).Scan(fields(&row)...)
	}
	return row, err
}

// Value is One for a single column.
func Value[T any](t *Tx, query string, args ...any) (T, error) {
	return One(t, func(v *T) []any { return []any{v} }, query, args...)
}
