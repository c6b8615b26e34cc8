package sqlite

import (
	"context"
	"fmt"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

// trimStep is how many events one transaction drops, so that appends get their turn in between.
const trimStep = 1000

// head is a row of table streams. The events after trimmed, up to last, are kept.
type head struct {
	name          string
	trimmed, last uint64
}

func (h head) crc() int64 {
	return int64(checksum(0).text(h.name).number(int64(h.trimmed)).number(int64(h.last)))
}

func readHeads(ctx context.Context, q querier, clause string, args ...any) (heads []head, _ error) {
	var h head
	var crc int64
	for err := range rows(ctx, q, []any{&h.name, &h.trimmed, &h.last, &crc}, "SELECT name, trimmed, last, crc FROM streams "+clause, args...) {
		if err != nil {
			return nil, err
		} else if crc != h.crc() {
			return nil, damaged("stream %q fails its checksum", h.name)
		}
		heads = append(heads, h)
	}
	return heads, nil
}

func readHead(ctx context.Context, q querier, stream string) (head, error) {
	heads, err := readHeads(ctx, q, "WHERE name = ?", stream)
	if len(heads) == 0 {
		return head{name: stream}, err
	}
	return heads[0], nil
}

// head returns a stream's head for the transaction to change. It is written once, at the commit.
func (w *writer) head(stream string) (*head, error) {
	if w.heads[stream] == nil {
		h, err := readHead(context.Background(), w, stream)
		if err != nil {
			return nil, err
		}
		w.heads[stream] = &h
	}
	return w.heads[stream], nil
}

func (w *writer) saveHeads() error {
	for _, h := range w.heads {
		if h.last == 0 {
			continue
		}
		if err := w.exec("REPLACE INTO streams VALUES (?, ?, ?, ?)", h.name, int64(h.trimmed), int64(h.last), h.crc()); err != nil {
			return err
		}
	}
	return nil
}

func (d *database) Streams(ctx context.Context) (streams []store.Stream, err error) {
	err = d.call(ctx, "list streams", func() error {
		heads, err := readHeads(ctx, d.pool, "ORDER BY name")
		for _, h := range heads {
			streams = append(streams, store.Stream{Name: h.name, First: h.trimmed + 1, Last: h.last})
		}
		return err
	})
	return streams, err
}

func (d *database) Last(ctx context.Context, stream string) (uint64, error) {
	var h head
	err := d.call(ctx, fmt.Sprintf("find the end of %q", stream), func() (err error) {
		h, err = readHead(ctx, d.pool, stream)
		return err
	})
	return h.last, err
}

func (d *database) Trim(ctx context.Context, stream string, through uint64) error {
	return d.call(ctx, fmt.Sprintf("trim %q", stream), func() error {
		for {
			left, err := d.writer.do(ctx, 0, func() (uint64, error) { return d.writer.trim(stream, through) })
			if left == 0 {
				return err
			}
		}
	})
}

// trim takes one step, and returns how many events are left to drop.
func (w *writer) trim(stream string, through uint64) (left uint64, err error) {
	h, err := w.head(stream)
	if err != nil {
		return 0, err
	}
	cursors, err := readConsumers(context.Background(), w) // all: damage may have changed which stream one names
	if err == nil && durable.IsReserved(stream) {
		cursors, err = readCursors(context.Background(), w, "WHERE stream = ?", stream)
	}
	if err != nil {
		return 0, err
	}
	for _, c := range cursors {
		if c.Stream == stream {
			through = min(through, c.Position)
		}
	}
	if through = min(through, h.last); through <= h.trimmed {
		return 0, nil
	}
	h.trimmed = min(through, h.trimmed+trimStep)
	return through - h.trimmed, w.exec("DELETE FROM events WHERE stream = ? AND seq <= ?", stream, int64(h.trimmed))
}
