package durable

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/suggest"
)

// The errors that packages hooks and plugin pass on.
var (
	ErrNoConsumer = errors.New("there is no such consumer")
	ErrNotStuck   = errors.New("the consumer is not stuck on that event")
)

// Status has the fields of hooks.Consumer, which documents them.
type Status struct {
	Hook     string `json:"hook"`
	Name     string `json:"name"`
	Position uint64 `json:"position"`
	Lag      uint64 `json:"lag"`
	Running  bool   `json:"running"`
	Attempts int    `json:"attempts,omitempty"`
	Error    string `json:"error,omitempty"`
}

// Statuses returns the state of every consumer, loaded or not.
func Statuses(ctx context.Context, s store.Store) ([]Status, error) {
	cursors, err := s.Cursors(ctx, "")
	if err != nil {
		return nil, err
	}
	all, err := s.Streams(ctx)
	if err != nil {
		return nil, err
	}
	streams := lo.KeyBy(all, func(s store.Stream) string { return s.Name })
	cursors = lo.Reject(cursors, func(c store.Cursor, _ int) bool { return IsReserved(c.Stream) })
	return lo.Map(cursors, func(c store.Cursor, _ int) Status {
		stream := streams[c.Stream]
		done := max(c.Position, max(stream.First, 1)-1)
		return Status{
			Hook: c.Stream, Name: c.Name, Position: c.Position, Lag: max(stream.Last, done) - done,
			Running: c.Holder != "" && time.Now().Before(c.Until), Attempts: c.Attempts, Error: c.Error,
		}
	}), nil
}

// Skip moves a consumer past the event seq, if it is stuck there.
func Skip(ctx context.Context, s store.Store, hook, name string, seq uint64) error {
	_, err := Edit(ctx, s, hook, name, func(c *store.Cursor) (bool, error) {
		switch {
		case c.Revision == 0:
			return false, unknown(ctx, s, hook, name)
		case c.Attempts == 0:
			return false, fmt.Errorf("%w: it is not failing", ErrNotStuck)
		case c.Position+1 != seq:
			return false, fmt.Errorf("%w: it is stuck on event %d", ErrNotStuck, c.Position+1)
		}
		c.Position, c.Attempts, c.Error = seq, 0, ""
		return true, nil
	})
	if err != nil {
		return fmt.Errorf("skip event %d for consumer %q of hook %q: %w", seq, name, hook, err)
	}
	return nil
}

// Forget removes the cursor of a consumer that is not running.
func Forget(ctx context.Context, s store.Store, hook, name string) error {
	c, err := ReadCursor(ctx, s, hook, name)
	switch {
	case err != nil:
	case c.Revision == 0:
		err = unknown(ctx, s, hook, name)
	case c.Holder != "" && time.Now().Before(c.Until):
		err = errors.New("it is running; unload its plugin first")
	default:
		err = s.DeleteCursor(ctx, hook, name)
	}
	if err != nil {
		return fmt.Errorf("forget consumer %q of hook %q: %w", name, hook, err)
	}
	return nil
}

func unknown(ctx context.Context, s store.Store, hook, name string) error {
	cursors, _ := s.Cursors(ctx, hook) // only for the hint
	return fmt.Errorf("%w%s", ErrNoConsumer, suggest.Hint(name, lo.Map(cursors, func(c store.Cursor, _ int) string { return c.Name })))
}
