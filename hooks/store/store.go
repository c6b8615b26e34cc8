package store

import (
	"context"
	"errors"
	"time"
)

// MaxPayload is the size, in bytes, of the largest payload that a store takes.
const MaxPayload = 512 << 10

// The errors of a store wrap these where they apply.
var (
	// ErrTooLarge is for a payload over [MaxPayload].
	ErrTooLarge = errors.New("the payload is too large")
	// ErrConflict is for a cursor that someone else has written since it was read.
	ErrConflict = errors.New("the cursor has changed")
	// ErrClosed is for a call after Close.
	ErrClosed = errors.New("the event store is closed")
	// ErrFull is for a store that has no room left.
	ErrFull = errors.New("the event store is full")
	// ErrDamaged is for stored data that cannot be read.
	ErrDamaged = errors.New("the event store is damaged")
)

// Store keeps streams of events, and the cursors of those who read them. Each durable hook is one
// stream. A Store is safe for concurrent use, and package storetest checks one.
type Store interface {
	// Append adds e to the end of a stream, and returns its Seq once it is safely stored.
	// If ctx ends first, the event may or may not be there.
	Append(ctx context.Context, stream string, e Event) (seq uint64, err error)
	// Read returns, in order, up to limit events whose Seq is above after. It may return fewer,
	// but none only if there are none.
	Read(ctx context.Context, stream string, after uint64, limit int) ([]Event, error)
	// Wait returns once the stream has had an event whose Seq is above after, from whichever process.
	Wait(ctx context.Context, stream string, after uint64) error
	// Trim drops the events up to and including through, but none beyond the Position of a cursor.
	Trim(ctx context.Context, stream string, through uint64) error
	// Streams lists, by name, those that have had an event.
	Streams(ctx context.Context) ([]Stream, error)

	// Cursors lists the cursors of a stream by name, or with "", those of all by stream and name.
	Cursors(ctx context.Context, stream string) ([]Cursor, error)
	// SaveCursor stores c, and returns its new Revision. It fails with [ErrConflict] unless
	// c.Revision is the stored one, which is 0 if there is no such cursor.
	SaveCursor(ctx context.Context, c Cursor) (revision uint64, err error)
	// DeleteCursor removes a cursor, if there is one.
	DeleteCursor(ctx context.Context, stream, name string) error

	// Close lets the appends under way finish, and ends every Wait.
	Close() error
}

// Event is one stored emit.
type Event struct {
	// Seq counts the events of a stream from 1, with no gaps. Append sets it.
	Seq uint64
	// ID is unique among all events.
	ID   string
	Time time.Time
	// Version is that of the payload's shape, from 1.
	Version int
	Payload []byte
}

// Stream tells which events of a stream are kept: First to Last. If all are trimmed, First is Last+1.
type Stream struct {
	Name        string
	First, Last uint64
}

// Cursor is how far a consumer has come in a stream.
type Cursor struct {
	Stream, Name string
	// Position is the Seq of the last event that it is done with.
	Position uint64
	// Holder is the process that runs the consumer. Another may take over after Until.
	Holder string
	Until  time.Time
	// Attempts counts the failures on the event after Position, and Error is the last one.
	Attempts int
	Error    string
	// Revision changes with each save.
	Revision uint64
}
