package durable

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
)

// store.Store is public, so it cannot grow. The bundled stores have the methods here too, which cost
// the same however much is stored. For any other store, each function falls back on the public ones.

// ErrTrimmed is for an AppendOnce that cannot see all the events which it must compare with.
var ErrTrimmed = errors.New("retention has dropped the events that would show a repeat")

// Bundled is all that a store may add.
type Bundled interface {
	cursorReader
	cursorDropper
	cursorScanner
	consumerLister
	lastReader
	onceAppender
}

type cursorReader interface {
	Cursor(ctx context.Context, stream, name string) (store.Cursor, error)
}

// ReadCursor returns one with Revision 0 if there is none.
func ReadCursor(ctx context.Context, s store.Store, stream, name string) (store.Cursor, error) {
	if reader, ok := s.(cursorReader); ok {
		return reader.Cursor(ctx, stream, name)
	}
	cursors, err := s.Cursors(ctx, stream)
	if i := slices.IndexFunc(cursors, func(c store.Cursor) bool { return c.Stream == stream && c.Name == name }); i >= 0 {
		return cursors[i], nil
	}
	return store.Cursor{Stream: stream, Name: name}, err
}

type cursorDropper interface {
	DropCursor(ctx context.Context, c store.Cursor) error
}

// DropCursor deletes a cursor, unless it has been saved since c was read. That is no error.
func DropCursor(ctx context.Context, s store.Store, c store.Cursor) error {
	if c.Revision == 0 {
		return nil
	} else if dropper, ok := s.(cursorDropper); ok {
		return dropper.DropCursor(ctx, c)
	}
	// A lease keeps others away from it between the two calls.
	c.Holder, c.Until = "dropping", time.Now().Add(Defaults().Lease)
	if _, err := s.SaveCursor(ctx, c); err != nil {
		return lo.Ternary(errors.Is(err, store.ErrConflict), nil, err)
	}
	return s.DeleteCursor(ctx, c.Stream, c.Name)
}

type cursorScanner interface {
	ScanCursors(ctx context.Context, stream string, page func([]store.Cursor) error) error
}

// ScanCursors gives page the cursors of a stream, some at a time and in no order. page may use the store.
func ScanCursors(ctx context.Context, s store.Store, stream string, page func([]store.Cursor) error) error {
	if scanner, ok := s.(cursorScanner); ok {
		return scanner.ScanCursors(ctx, stream, page)
	}
	cursors, err := s.Cursors(ctx, stream)
	for some := range slices.Chunk(cursors, 256) {
		if err == nil {
			err = page(some)
		}
	}
	return err
}

type consumerLister interface {
	ConsumerCursors(ctx context.Context) ([]store.Cursor, error)
}

// consumerCursors lists the cursors of all streams but the host's, by stream and name.
func consumerCursors(ctx context.Context, s store.Store) ([]store.Cursor, error) {
	if lister, ok := s.(consumerLister); ok {
		return lister.ConsumerCursors(ctx)
	}
	cursors, err := s.Cursors(ctx, "")
	return slices.DeleteFunc(cursors, func(c store.Cursor) bool { return IsReserved(c.Stream) }), err
}

type lastReader interface {
	Last(ctx context.Context, stream string) (uint64, error)
}

// Last returns the number of a stream's last event.
func Last(ctx context.Context, s store.Store, stream string) (uint64, error) {
	if reader, ok := s.(lastReader); ok {
		return reader.Last(ctx, stream)
	}
	streams, err := s.Streams(ctx)
	if i := slices.IndexFunc(streams, func(s store.Stream) bool { return s.Name == stream }); i >= 0 {
		return streams[i].Last, nil
	}
	return 0, err
}

type onceAppender interface {
	AppendOnce(ctx context.Context, stream string, after uint64, events []store.Event) ([]store.Event, error)
}

// AppendOnce appends, in order, those of events whose ID no event after the one numbered after has.
// It returns them with their Seq, also the part that was stored before an error.
func AppendOnce(ctx context.Context, s store.Store, stream string, after uint64, events []store.Event) (added []store.Event, err error) {
	if appender, ok := s.(onceAppender); ok {
		return appender.AppendOnce(ctx, stream, after, events)
	}
	seen := map[string]bool{}
	if _, err := CollectIDs(ctx, s, stream, after, seen); err != nil {
		return nil, err
	}
	for _, e := range events {
		if seen[e.ID] {
			continue
		}
		e.Seq, err = s.Append(ctx, stream, e)
		if err != nil {
			break
		}
		added = append(added, e)
	}
	return added, err
}

// CollectIDs adds to ids those of the events after a position, and returns how far it has read.
func CollectIDs(ctx context.Context, s store.Store, stream string, after uint64, ids map[string]bool) (uint64, error) {
	last, err := Last(ctx, s, stream)
	for err == nil && after < last {
		var events []store.Event
		events, err = s.Read(ctx, stream, after, 256)
		if err == nil && (len(events) == 0 || events[0].Seq != after+1) {
			err = ErrTrimmed
		}
		for _, e := range events {
			ids[e.ID], after = true, e.Seq
		}
	}
	return after, err
}
