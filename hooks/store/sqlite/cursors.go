package sqlite

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
)

func cursorCRC(c store.Cursor, until string) int64 {
	return int64(checksum(0).text(c.Stream).text(c.Name).number(int64(c.Position)).text(c.Holder).text(until).
		number(int64(c.Attempts)).text(c.Error).number(int64(c.Revision)))
}

func readCursors(ctx context.Context, q querier, clause string, args ...any) (cursors []store.Cursor, _ error) {
	var (
		c             store.Cursor
		until         string
		position, crc int64
	)
	for err := range rows(ctx, q, []any{&c.Stream, &c.Name, &position, &c.Holder, &until, &c.Attempts, &c.Error, &c.Revision, &crc},
		"SELECT stream, name, position, holder, until, attempts, error, revision, crc FROM cursors "+clause, args...) {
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
			cursors, err = readCursors(ctx, d.pool, "ORDER BY stream, name")
		} else {
			cursors, err = readCursors(ctx, d.pool, "WHERE stream = ? ORDER BY name", stream)
		}
		return err
	})
	return cursors, err
}

// readConsumers goes around the host's streams, where there may be a million claims. "/" follows ".".
func readConsumers(ctx context.Context, q querier) ([]store.Cursor, error) {
	before, err := readCursors(ctx, q, "WHERE stream < 'tenon.' ORDER BY stream, name")
	if err != nil {
		return nil, err
	}
	after, err := readCursors(ctx, q, "WHERE stream >= 'tenon/' ORDER BY stream, name")
	return append(before, after...), err
}

func readCursor(ctx context.Context, q querier, stream, name string) (store.Cursor, error) {
	found, err := readCursors(ctx, q, "WHERE stream = ? AND name = ?", stream, name)
	return lo.FirstOr(found, store.Cursor{Stream: stream, Name: name}), err
}

func (d *database) ConsumerCursors(ctx context.Context) (cursors []store.Cursor, err error) {
	err = d.call(ctx, "list cursors", func() (err error) {
		cursors, err = readConsumers(ctx, d.pool)
		return err
	})
	return cursors, err
}

func (d *database) Cursor(ctx context.Context, stream, name string) (c store.Cursor, err error) {
	err = d.call(ctx, fmt.Sprintf("read cursor %q of %q", name, stream), func() (err error) {
		c, err = readCursor(ctx, d.pool, stream, name)
		return err
	})
	return c, err
}

func (d *database) ScanCursors(ctx context.Context, stream string, page func([]store.Cursor) error) error {
	for after := ""; ; {
		var cursors []store.Cursor
		err := d.call(ctx, "list cursors", func() (err error) {
			cursors, err = readCursors(ctx, d.pool, "WHERE stream = ? AND name > ? ORDER BY name LIMIT 256", stream, after)
			return err
		})
		if err != nil || len(cursors) == 0 {
			return err
		}
		after = cursors[len(cursors)-1].Name
		if err := page(cursors); err != nil {
			return err
		}
	}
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
	stored, err := readCursor(context.Background(), w, c.Stream, c.Name)
	if err != nil {
		return 0, err
	}
	if c.Revision != stored.Revision {
		return 0, store.ErrConflict
	}
	// A new cursor counts from a random number, so that the revision of a deleted one won't match.
	c.Revision++
	if stored.Revision == 0 {
		c.Revision += rand.Uint64N(math.MaxInt64 / 2)
	}
	return c.Revision, w.exec("REPLACE INTO cursors VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
		c.Stream, c.Name, int64(c.Position), c.Holder, until, c.Attempts, c.Error, int64(c.Revision), cursorCRC(c, until))
}

func (d *database) DeleteCursor(ctx context.Context, stream, name string) error {
	return d.deleteCursor(ctx, stream, name, 0)
}

func (d *database) DropCursor(ctx context.Context, c store.Cursor) error {
	return d.deleteCursor(ctx, c.Stream, c.Name, c.Revision)
}

// deleteCursor takes revision 0 for any.
func (d *database) deleteCursor(ctx context.Context, stream, name string, revision uint64) error {
	return d.call(ctx, fmt.Sprintf("delete cursor %q of %q", name, stream), func() error {
		_, err := d.writer.do(ctx, 0, func() (uint64, error) {
			return 0, d.writer.exec("DELETE FROM cursors WHERE stream = ? AND name = ? AND ? IN (0, revision)", stream, name, int64(revision))
		})
		return err
	})
}
