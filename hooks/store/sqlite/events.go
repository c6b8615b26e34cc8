package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

// readBytes bounds the payloads that one Read holds in memory.
const readBytes = 4 << 20

func eventCRC(stream string, e store.Event, when string) int64 {
	return int64(checksum(0).text(stream).number(int64(e.Seq)).text(e.ID).text(when).number(int64(e.Version)).blob(e.Payload))
}

// row is an event that is ready for the writer, which may still need it after its caller has given up.
type row struct {
	store.Event
	when string
}

func newRow(stream string, e store.Event) (row, error) {
	if stream == "" {
		return row{}, errors.New("the stream has no name")
	} else if len(e.Payload) > store.MaxPayload {
		return row{}, fmt.Errorf("%w: it has %d bytes, and the limit is %d", store.ErrTooLarge, len(e.Payload), store.MaxPayload)
	}
	when, err := e.Time.UTC().MarshalText()
	e.Payload = append([]byte{}, e.Payload...) // never nil, which would be NULL
	return row{e, string(when)}, err
}

func (d *database) Append(ctx context.Context, stream string, e store.Event) (seq uint64, err error) {
	err = d.call(ctx, fmt.Sprintf("append to %q", stream), func() error {
		r, err := newRow(stream, e)
		if err != nil {
			return err
		}
		seq, err = d.writer.do(ctx, len(e.Payload), func() (uint64, error) { return d.writer.append(stream, r) })
		d.watcher.reached(stream, seq)
		return err
	})
	return seq, err
}

// AppendOnce compares and appends in one commit.
func (d *database) AppendOnce(ctx context.Context, stream string, after uint64, events []store.Event) (added []store.Event, err error) {
	err = d.call(ctx, fmt.Sprintf("append to %q", stream), func() error {
		batch, err := lo.MapErr(events, func(e store.Event, _ int) (row, error) { return newRow(stream, e) })
		if err != nil {
			return err
		}
		var fresh []store.Event
		last, err := d.writer.do(ctx, lo.SumBy(events, func(e store.Event) int { return len(e.Payload) }), func() (last uint64, err error) {
			fresh, err = d.writer.appendOnce(stream, after, batch)
			return lo.LastOrEmpty(fresh).Seq, err
		})
		if errors.Is(err, store.ErrConflict) {
			return durable.ErrTrimmed
		} else if err == nil {
			added = fresh
			d.watcher.reached(stream, last)
		}
		return err
	})
	return added, err
}

func (w *writer) appendOnce(stream string, after uint64, batch []row) (added []store.Event, _ error) {
	h, err := w.head(stream)
	if err != nil {
		return nil, err
	} else if after < h.trimmed {
		return nil, store.ErrConflict
	}
	var id string
	seen := map[string]bool{}
	for err := range rows(context.Background(), w, []any{&id}, "SELECT id FROM events WHERE stream = ? AND seq > ?", stream, int64(after)) {
		if err != nil {
			return nil, err
		}
		seen[id] = true
	}
	for _, r := range batch {
		if seen[r.ID] {
			continue
		}
		r.Seq, err = w.append(stream, r)
		if err != nil {
			return nil, err
		}
		added = append(added, r.Event)
	}
	return added, nil
}

func (w *writer) append(stream string, r row) (uint64, error) {
	h, err := w.head(stream)
	if err != nil {
		return 0, err
	}
	h.last++
	r.Seq = h.last
	return r.Seq, w.exec("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?)",
		stream, int64(r.Seq), r.ID, r.when, r.Version, r.Payload, eventCRC(stream, r.Event, r.when))
}

func (d *database) Read(ctx context.Context, stream string, after uint64, limit int) (events []store.Event, err error) {
	err = d.call(ctx, fmt.Sprintf("read %q", stream), func() error {
		if limit < 1 {
			return fmt.Errorf("the limit is %d, and must be at least 1", limit)
		}
		// One snapshot of the head and the events, or a trim would look like damage. If ctx could
		// end it, database/sql would roll back on a goroutine of its own, which Close cannot await.
		conn, err := d.pool.Conn(ctx)
		if err != nil {
			return err
		}
		defer conn.Close()
		ctx := context.WithoutCancel(ctx)
		tx, err := conn.BeginTx(ctx, &sql.TxOptions{ReadOnly: true})
		if err != nil {
			return err
		}
		defer func() { _ = tx.Rollback() }()
		if events, err = readEvents(ctx, tx, stream, min(after, math.MaxInt64), limit); len(events) > 0 {
			return nil // what precedes damage is good, and the next Read meets the error
		}
		return err
	})
	return events, err
}

// readEvents returns the events up to the first that is damaged or missing.
func readEvents(ctx context.Context, q querier, stream string, after uint64, limit int) (events []store.Event, _ error) {
	h, err := readHead(ctx, q, stream)
	if err != nil {
		return nil, err
	}
	var (
		e     store.Event
		when  string
		crc   int64
		bytes int
	)
	after = max(after, h.trimmed)
	for err := range rows(ctx, q, []any{&e.Seq, &e.ID, &when, &e.Version, &e.Payload, &crc},
		"SELECT seq, id, time, version, payload, crc FROM events WHERE stream = ? AND seq > ? ORDER BY seq", stream, int64(after)) {
		switch {
		case err != nil:
			return events, err
		case e.Seq != after+1:
			return events, damaged("event %d is missing", after+1)
		case e.Seq > h.last:
			return events, damaged("event %d is past the end of its stream", e.Seq)
		case crc != eventCRC(stream, e, when) || e.Time.UnmarshalText([]byte(when)) != nil:
			return events, damaged("event %d fails its checksum", e.Seq)
		}
		events, after, bytes = append(events, e), e.Seq, bytes+len(e.Payload)
		if len(events) == limit || bytes >= readBytes {
			return events, nil
		}
	}
	if after < h.last {
		return events, damaged("event %d is missing", after+1)
	}
	return events, nil
}
