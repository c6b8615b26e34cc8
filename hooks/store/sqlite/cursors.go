package sqlite

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/tenonfx/tenon/hooks/store"
)

func cursorCRC(c store.Cursor, until string) int64 {
	return int64(checksum(0).text(c.Stream).text(c.Name).number(int64(c.Position)).text(c.Holder).text(until).
		number(int64(c.Attempts)).text(c.Error).number(int64(c.Revision)))
}

func readCursors(ctx context.Context, q querier, where string, args ...any) (cursors []store.Cursor, _ error) {
	var (
		c             store.Cursor
		until         string
		position, crc int64
	)
	for err := range rows(ctx, q, []any{&c.Stream, &c.Name, &position, &c.Holder, &until, &c.Attempts, &c.Error, &c.Revision, &crc},
		"SELECT stream, name, position, holder, until, attempts, error, revision, crc FROM cursors "+where+" ORDER BY stream, name", args...) {
		if err != nil {
			return nil, err
		}
		if c.Position = uint64(position); crc != cursorCRC(c, until) || c.Until.UnmarshalText([]byte(until)) != nil {
			return nil, damaged("cursor %q of %q fails its checksum", c.Name, c.Stream)
		}
		cursors = append(cursors, c)
	}
	return cursors, nil
}

func (d *database) Cursors(ctx context.Context, stream string) (cursors []store.Cursor, err error) {
	err = d.call(ctx, "list cursors", func() (err error) {
		if stream == "" {
			cursors, err = readCursors(ctx, d.pool, "")
		} else {
			cursors, err = readCursors(ctx, d.pool, "WHERE stream = ?", stream)
		}
		return err
	})
	return cursors, err
}

func (d *database) SaveCursor(ctx context.Context, c store.Cursor) (revision uint64, err error) {
	err = d.call(ctx, fmt.Sprintf("save cursor %q of %q", c.Name, c.Stream), func() error {
		if c.Stream == "" || c.Name == "" {
			return errors.New("it needs both a name and a stream")
		}
		until, err := c.Until.UTC().MarshalText()
		if err == nil {
			revision, err = d.writer.do(ctx, len(c.Error), func() (uint64, error) { return d.writer.saveCursor(c, string(until)) })
		}
		return err
	})
	return revision, err
}

func (w *writer) saveCursor(c store.Cursor, until string) (uint64, error) {
	stored, err := readCursors(context.Background(), w, "WHERE stream = ? AND name = ?", c.Stream, c.Name)
	if err != nil {
		return 0, err
	}
	var current uint64
	if len(stored) > 0 {
		current = stored[0].Revision
	}
	if c.Revision != current {
		return 0, store.ErrConflict
	}
	// A new cursor counts from a random number, so that the revision of a deleted one won't match.
	if c.Revision++; current == 0 {
		c.Revision += rand.Uint64N(math.MaxInt64 / 2)
	}
	return c.Revision, w.exec("REPLACE INTO cursors VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
		c.Stream, c.Name, int64(c.Position), c.Holder, until, c.Attempts, c.Error, int64(c.Revision), cursorCRC(c, until))
}

func (d *database) DeleteCursor(ctx context.Context, stream, name string) error {
	return d.call(ctx, fmt.Sprintf("delete cursor %q of %q", name, stream), func() error {
		_, err := d.writer.do(ctx, 0, func() (uint64, error) {
			return 0, d.writer.exec("DELETE FROM cursors WHERE stream = ? AND name = ?", stream, name)
		})
		return err
	})
}
