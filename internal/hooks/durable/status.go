package durable

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/suggest"
)

const (
	// readerStream has a cursor named "hook kind:who" for each reader of a hook that is no consumer.
	// Retention waits for them all.
	readerStream = "tenon.readers"
	// skipStream has a cursor named "hook projection:plugin seq" for each event that a projection may fail on.
	skipStream = "tenon.skips"

	projectionKind, snapshotKind, relayKind = "projection:", "snapshot:", "relay:"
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
	Parked   int    `json:"parked,omitempty"`
	Reader   bool   `json:"reader,omitempty"`
}

// Statuses returns the state of every consumer, loaded or not.
func Statuses(ctx context.Context, s store.Store) ([]Status, error) {
	cursors, err := consumerCursors(ctx, s)
	if err != nil {
		return nil, err
	}
	parked, err := cursorsFor(ctx, s, parkedStream, "", "")
	if err != nil {
		return nil, err
	}
	counts := lo.CountValuesBy(parked, func(c store.Cursor) string { return c.Name[:max(strings.LastIndex(c.Name, " "), 0)] })
	all, err := statuses(ctx, s, cursors)
	for i, c := range all {
		all[i].Parked = counts[joinName(c.Hook, c.Name)]
	}
	return all, err
}

// Readers returns the state of the projections that are stuck, the snapshots and the relays.
func Readers(ctx context.Context, s store.Store) ([]Status, error) {
	cursors, err := readersOf(ctx, s, "")
	if err != nil || len(cursors) == 0 {
		return nil, err
	}
	all, err := statuses(ctx, s, cursors)
	for i := range all {
		all[i].Reader = true
	}
	return all, err
}

// readersOf returns the readers of a hook, or with "" of all, as if they were consumers.
func readersOf(ctx context.Context, s store.Store, hook string) ([]store.Cursor, error) {
	cursors, err := s.Cursors(ctx, readerStream)
	return lo.FilterMap(cursors, func(c store.Cursor, _ int) (store.Cursor, bool) {
		c.Stream, c.Name, _ = strings.Cut(c.Name, " ")
		c.Holder = "" // which is a snapshot's manifest
		return c, hook == "" || c.Stream == hook
	}), err
}

func statuses(ctx context.Context, s store.Store, cursors []store.Cursor) ([]Status, error) {
	all, err := s.Streams(ctx)
	if err != nil {
		return nil, err
	}
	streams, here := lo.KeyBy(all, func(s store.Stream) string { return s.Name }), thisProcess()
	return lo.Map(cursors, func(c store.Cursor, _ int) Status {
		stream := streams[c.Stream]
		done := max(c.Position, max(stream.First, 1)-1)
		return Status{
			Hook: c.Stream, Name: c.Name, Position: c.Position, Lag: max(stream.Last, done) - done,
			Running: !free(c, here), Attempts: c.Attempts, Error: c.Error,
		}
	}), nil
}

// find returns the cursor of a consumer, or else of a reader.
func find(ctx context.Context, s store.Store, hook, name string) (store.Cursor, error) {
	c, err := ReadCursor(ctx, s, hook, name)
	if err == nil && (c.Revision == 0 || IsReserved(hook)) {
		c, err = ReadCursor(ctx, s, readerStream, joinName(hook, name))
	}
	if err != nil || c.Revision != 0 {
		return c, err
	}
	consumers, _ := consumerCursors(ctx, s) // only for the hint
	readers, _ := readersOf(ctx, s, hook)
	names := lo.FilterMap(append(consumers, readers...), func(c store.Cursor, _ int) (string, bool) { return c.Name, c.Stream == hook })
	return c, fmt.Errorf("%w%s", ErrNoConsumer, suggest.Hint(name, names))
}

// Skip moves a consumer or a projection past the event seq, if it is stuck there. A consumer may also be stopped before it.
func Skip(ctx context.Context, s store.Store, hook, name string, seq uint64) error {
	found, err := find(ctx, s, hook, name)
	if err == nil {
		_, err = Edit(ctx, s, found.Stream, found.Name, func(c *store.Cursor) (bool, error) {
			if err := maySkip(ctx, s, *c, seq); err != nil {
				return false, err
			}
			c.Position, c.Attempts, c.Error = seq, 0, ""
			c.Holder = strings.TrimSuffix(c.Holder, careful)
			return c.Stream != readerStream, nil
		})
	}
	if err == nil && found.Stream == readerStream {
		_, err = Edit(ctx, s, skipStream, joinName(hook, name, seq), func(*store.Cursor) (bool, error) { return true, nil })
		if err == nil {
			err = s.DeleteCursor(ctx, readerStream, found.Name)
		}
	}
	if err != nil {
		return fmt.Errorf("skip event %d for consumer %q of hook %q: %w", seq, name, hook, err)
	}
	return nil
}

func maySkip(ctx context.Context, s store.Store, c store.Cursor, seq uint64) error {
	switch {
	case isAhead(c):
		return fmt.Errorf("%w: %s", ErrNotStuck, c.Error)
	case c.Attempts > 0 && c.Position+1 != seq:
		return fmt.Errorf("%w: it is stuck on event %d", ErrNotStuck, c.Position+1)
	case c.Attempts > 0:
		return nil
	case c.Revision == 0 || c.Stream == readerStream || !free(c, thisProcess()):
		return fmt.Errorf("%w: it is not failing", ErrNotStuck)
	}
	next, err := s.Read(ctx, c.Stream, c.Position, 1)
	if errors.Is(err, store.ErrDamaged) {
		next, err = []store.Event{{Seq: c.Position + 1}}, nil
	}
	if len(next) == 0 {
		return cmp.Or(err, fmt.Errorf("%w: it has had all events", ErrNotStuck))
	} else if next[0].Seq != seq {
		return fmt.Errorf("%w: it is stopped before event %d", ErrNotStuck, next[0].Seq)
	}
	return nil
}

// Forget removes the cursor of a reader, or of a consumer that is not running.
func Forget(ctx context.Context, s store.Store, hook, name string) error {
	c, err := find(ctx, s, hook, name)
	switch {
	case err != nil:
	case c.Stream != readerStream && !free(c, thisProcess()):
		err = errors.New("it is running; unload its plugin first")
	default:
		err = DropCursor(ctx, s, c)
	}
	if err == nil && c.Stream == readerStream && strings.HasPrefix(name, snapshotKind) {
		err = s.Trim(ctx, snapshotStream(c.Name), math.MaxUint64)
	}
	if err != nil {
		return fmt.Errorf("forget consumer %q of hook %q: %w", name, hook, err)
	}
	return nil
}
