package nats

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

// maxSteps is how many changes are followed, one round trip each, before it is quicker to read all.
const maxSteps = 16

// listing is the cursors under a filter, with all saves up to a revision. It is not changed once shared.
type listing struct {
	bucket  time.Time // when that was created
	through uint64
	cursors map[string]store.Cursor // by key
}

func (c *client) Cursors(ctx context.Context, stream string) (cursors []store.Cursor, err error) {
	err = c.call(ctx, func(ctx context.Context) error {
		cursors, err = c.list(ctx, stream)
		return err
	})
	return cursors, failed(err, "list the cursors of %q", stream)
}

// fewKeys is how many the bucket may have for a listing of them all to be cheap.
const fewKeys = 2000

// ConsumerCursors asks hook by hook once there are many claims. It then misses a consumer whose hook has had no event.
func (c *client) ConsumerCursors(ctx context.Context) (cursors []store.Cursor, err error) {
	var bucket *streamInfo
	err = c.call(ctx, func(ctx context.Context) (err error) {
		bucket, err = c.info(ctx, c.bucketStream(), "")
		if err == nil && bucket.State.NumSubjects <= fewKeys {
			cursors, err = c.listKeys(ctx, c.key("*", "*"), func(key string) bool {
				return !slices.ContainsFunc([]string{"locks", "claims", "members", "parked"}, func(bulky string) bool {
					return strings.HasPrefix(key, c.key(token("tenon."+bulky), ""))
				})
			})
		}
		return err
	})
	if err != nil || bucket.State.NumSubjects <= fewKeys {
		return slices.DeleteFunc(cursors, func(c store.Cursor) bool { return durable.IsReserved(c.Stream) }), failed(err, "list the cursors")
	}
	streams, err := c.Streams(ctx)
	for _, s := range streams {
		if err == nil && !durable.IsReserved(s.Name) {
			var more []store.Cursor
			more, err = c.Cursors(ctx, s.Name)
			cursors = append(cursors, more...)
		}
	}
	return cursors, err
}

// ScanCursors goes by revision, so it meets again a cursor that is saved meanwhile.
func (c *client) ScanCursors(ctx context.Context, stream string, page func([]store.Cursor) error) error {
	for after, more := uint64(0), true; more; {
		var cursors []store.Cursor
		err := c.call(ctx, func(ctx context.Context) error {
			for range fanOut {
				m, err := c.get(ctx, c.bucketStream(), query{Seq: after + 1, Next: c.key(token(stream), "*")})
				more = m != nil
				if !more {
					return err
				}
				cursor, err := c.decodeCursor(ctx, m)
				if err != nil {
					return err
				} else if cursor.Revision != 0 {
					cursors = append(cursors, cursor)
				}
				after = m.Seq
			}
			return nil
		})
		if err != nil {
			return failed(err, "list the cursors of %q", stream)
		} else if err := page(cursors); err != nil {
			return err
		}
	}
	return nil
}

func (c *client) list(ctx context.Context, stream string) ([]store.Cursor, error) {
	return c.listKeys(ctx, c.key(lo.Ternary(stream == "", "*", token(stream)), "*"), func(string) bool { return true })
}

// listKeys always asks the leader which keys there are, but reads only those saved since the last time.
func (c *client) listKeys(ctx context.Context, filter string, wanted func(key string) bool) ([]store.Cursor, error) {
	info, err := c.info(ctx, c.bucketStream(), filter)
	if err != nil {
		return nil, err
	} else if info.Total > len(info.State.Subjects) {
		return nil, fmt.Errorf("there are %d, and NATS lists %d at most", info.Total, len(info.State.Subjects))
	}
	keys := lo.FilterKeys(info.State.Subjects, func(key string, _ uint64) bool { return wanted(key) })
	now := &listing{bucket: info.Created, through: info.State.LastSeq}
	if old, ok := c.lists.Load(filter); ok {
		if now.cursors, err = c.follow(ctx, filter, old.(*listing), now, len(keys)); err != nil {
			return nil, err
		}
	}
	cursors, err := gather(len(keys), func(i int) (store.Cursor, error) {
		if cursor, ok := now.cursors[keys[i]]; ok {
			return cursor, nil
		}
		return c.getCursor(ctx, keys[i])
	})
	if err != nil {
		return nil, err
	}
	now.cursors = make(map[string]store.Cursor, len(keys))
	for i, key := range keys {
		now.cursors[key] = cursors[i]
	}
	c.lists.Store(filter, now)
	cursors = slices.DeleteFunc(cursors, func(cursor store.Cursor) bool { return cursor.Revision == 0 })
	slices.SortFunc(cursors, func(a, b store.Cursor) int {
		return cmp.Or(cmp.Compare(a.Stream, b.Stream), cmp.Compare(a.Name, b.Name))
	})
	return cursors, nil
}

// follow returns old with the saves since, or nil if those are too many. It must go on to the very
// end: a save takes the place of the one before, which may not have been read yet.
func (c *client) follow(ctx context.Context, filter string, old, now *listing, keys int) (map[string]store.Cursor, error) {
	if !old.bucket.Equal(now.bucket) || old.through > now.through {
		return nil, nil
	} else if old.through == now.through {
		return old.cursors, nil
	}
	cursors, seq := maps.Clone(old.cursors), old.through
	for range min(keys/2, maxSteps) {
		m, err := c.get(ctx, c.bucketStream(), query{Seq: seq + 1, Next: filter})
		if m == nil {
			return cursors, err
		}
		if cursors[m.Subject], err = c.decodeCursor(ctx, m); err != nil {
			return nil, err
		}
		seq = m.Seq
	}
	return nil, nil
}
