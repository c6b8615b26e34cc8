package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"

	"github.com/tenonfx/tenon/hooks/store"
)

// readBytes bounds the payloads that one Read holds in memory.
const readBytes = 4 << 20

func eventCRC(stream string, e store.Event, when string) int64 {
	return int64(checksum(0).text(stream).number(int64(e.Seq)).text(e.ID).text(when).number(int64(e.Version)).blob(e.Payload))
}

func (d *database) Append(ctx context.Context, stream string, e store.Event) (seq uint64, err error) {
	err = d.call(ctx, fmt.Sprintf("append to %q", stream), func() error {
		if stream == "" {
			return errors.New("the stream has no name")
		} else if len(e.Payload) > store.MaxPayload {
			return fmt.Errorf("%w: it has %d bytes, and the limit is %d", store.ErrTooLarge, len(e.Payload), store.MaxPayload)
		}
		when, err := e.Time.UTC().MarshalText()
		if err != nil {
			return err
		}
		// The writer may still need it after ctx has ended. It is never nil, which would be NULL.
		e.Payload = append([]byte{}, e.Payload...)
		if seq, err = d.writer.do(ctx, len(e.Payload), func() (uint64, error) { return d.writer.append(stream, e, string(when)) }); err == nil {
			d.watcher.reached(stream, seq)
		}
		return err
	})
	return seq, err
}

func (w *writer) append(stream string, e store.Event, when string) (uint64, error) {
	h, err := w.head(stream)
	if err != nil {
		return 0, err
	}
	h.last++
	e.Seq = h.last
	return e.Seq, w.exec("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?)",
		stream, int64(e.Seq), e.ID, when, e.Version, e.Payload, eventCRC(stream, e, when))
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
