package nats

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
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

// list always asks the leader which keys there are, but reads only those saved since the last time.
func (c *client) list(ctx context.Context, stream string) ([]store.Cursor, error) {
	filter := c.key(token(stream), "*")
	if stream == "" {
		filter = c.key("*", "*")
	}
	info, err := c.info(ctx, c.bucketStream(), filter)
	if err != nil {
		return nil, err
	} else if info.Total > len(info.State.Subjects) {
		return nil, fmt.Errorf("there are %d, and NATS lists %d at most", info.Total, len(info.State.Subjects))
	}
	keys := slices.Collect(maps.Keys(info.State.Subjects))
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
