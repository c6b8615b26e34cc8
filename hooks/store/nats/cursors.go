package nats

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/url"
	"strconv"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/tenonfx/tenon/hooks/store"
)

// record is a cursor in the bucket. Its names are escaped, since JSON would change bytes that are not UTF-8.
type record struct {
	Stream   string    `json:"stream"`
	Name     string    `json:"name"`
	Position uint64    `json:"position"`
	Holder   string    `json:"holder,omitempty"`
	Until    time.Time `json:"until,omitzero"`
	Attempts int       `json:"attempts,omitempty"`
	Error    string    `json:"error,omitempty"`
}

// decodeCursor returns one with Revision 0 if there is none.
func (c *client) decodeCursor(ctx context.Context, m *message) (store.Cursor, error) {
	if m == nil {
		return store.Cursor{}, nil
	} else if bytes.Contains(m.Hdrs, []byte("KV-Operation")) {
		// `nats kv del` leaves a marker, which would be in the way of a new cursor.
		return store.Cursor{}, c.purge(ctx, c.bucketStream(), jetstream.StreamPurgeRequest{Subject: m.Subject, Sequence: m.Seq + 1})
	}
	var r record
	err := json.Unmarshal(m.Data, &r)
	stream, streamErr := url.PathUnescape(r.Stream)
	name, nameErr := url.PathUnescape(r.Name)
	if cmp.Or(err, streamErr, nameErr) != nil || m.Subject != c.key(token(stream), token(name)) {
		return store.Cursor{}, fmt.Errorf("%w: %s holds no cursor; delete that key", store.ErrDamaged, m.Subject)
	}
	return store.Cursor{
		Stream: stream, Name: name, Position: r.Position, Holder: r.Holder, Until: r.Until, Attempts: r.Attempts, Error: r.Error, Revision: m.Seq,
	}, nil
}

func (c *client) getCursor(ctx context.Context, key string) (store.Cursor, error) {
	m, err := c.get(ctx, c.bucketStream(), query{Last: key})
	if err != nil {
		return store.Cursor{}, err
	}
	return c.decodeCursor(ctx, m)
}

func (c *client) Cursor(ctx context.Context, stream, name string) (cursor store.Cursor, err error) {
	err = c.call(ctx, func(ctx context.Context) error {
		cursor, err = c.getCursor(ctx, c.key(token(stream), token(name)))
		return err
	})
	cursor.Stream, cursor.Name = stream, name
	return cursor, failed(err, "read cursor %q of %q", name, stream)
}

func (c *client) SaveCursor(ctx context.Context, cursor store.Cursor) (revision uint64, err error) {
	if cursor.Stream == "" || cursor.Name == "" {
		return 0, fmt.Errorf("save cursor %q of %q: it needs both a name and a stream", cursor.Name, cursor.Stream)
	}
	err = c.call(ctx, func(ctx context.Context) error {
		value, err := json.Marshal(record{
			Stream: url.PathEscape(cursor.Stream), Name: url.PathEscape(cursor.Name), Position: cursor.Position,
			Holder: cursor.Holder, Until: cursor.Until.UTC(), Attempts: cursor.Attempts, Error: cursor.Error,
		})
		if err != nil {
			return err
		}
		return c.withRoom(ctx, func() (err error) {
			revision, err = c.swap(ctx, c.key(token(cursor.Stream), token(cursor.Name)), cursor.Revision, value)
			return err
		})
	})
	return revision, failed(err, "save cursor %q of %q", cursor.Name, cursor.Stream)
}

// swap is the bucket's compare-and-swap.
func (c *client) swap(ctx context.Context, key string, revision uint64, value []byte) (uint64, error) {
	id := rand.Text()
	ack, err := c.publish(ctx, c.bucketStream(), &natsgo.Msg{Subject: key, Data: value, Header: natsgo.Header{
		jetstream.ExpectedLastSubjSeqHeader: {strconv.FormatUint(revision, 10)}, jetstream.MsgIDHeader: {id},
	}})
	if !isCode(err, codeWrongSequence, codeRivalUnderWay) {
		return ack.Sequence, err
	}
	// The rival may be this very save, repeated because its answer was lost: a lone server compares
	// revisions before it looks at ids.
	m, err := c.get(ctx, c.bucketStream(), query{Last: key})
	if m != nil && bytes.Contains(m.Hdrs, []byte(id)) {
		return m.Seq, nil
	}
	return 0, cmp.Or(err, store.ErrConflict)
}

func (c *client) DeleteCursor(ctx context.Context, stream, name string) error {
	return c.deleteCursor(ctx, stream, name, 0)
}

func (c *client) DropCursor(ctx context.Context, cursor store.Cursor) error {
	return c.deleteCursor(ctx, cursor.Stream, cursor.Name, cursor.Revision+1)
}

// deleteCursor deletes the revisions below one, or with 0, any. It leaves no marker: each lock would leave one for good.
func (c *client) deleteCursor(ctx context.Context, stream, name string, below uint64) error {
	return failed(c.call(ctx, func(ctx context.Context) error {
		return c.purge(ctx, c.bucketStream(), jetstream.StreamPurgeRequest{Subject: c.key(token(stream), token(name)), Sequence: below})
	}), "delete cursor %q of %q", name, stream)
}
