package store

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
)

func (m *memory) Cursors(ctx context.Context, stream string) ([]Cursor, error) {
	return m.cursorsOf(ctx, func(name string) bool { return stream == "" || name == stream })
}

// ConsumerCursors is part of durable.Bundled, as are Cursor and DropCursor.
func (m *memory) ConsumerCursors(ctx context.Context) ([]Cursor, error) {
	return m.cursorsOf(ctx, func(name string) bool { return !strings.HasPrefix(name, "tenon.") })
}

func (m *memory) cursorsOf(ctx context.Context, wanted func(stream string) bool) (cursors []Cursor, err error) {
	err = m.locked(ctx, func() error {
		for stream, named := range m.cursors {
			if wanted(stream) {
				cursors = slices.AppendSeq(cursors, maps.Values(named))
			}
		}
		return nil
	})
	slices.SortFunc(cursors, func(a, b Cursor) int {
		return cmp.Or(cmp.Compare(a.Stream, b.Stream), cmp.Compare(a.Name, b.Name))
	})
	return cursors, err
}

func (m *memory) Cursor(ctx context.Context, stream, name string) (c Cursor, err error) {
	err = m.locked(ctx, func() error {
		c = m.cursors[stream][name]
		return nil
	})
	c.Stream, c.Name = stream, name
	return c, err
}

func (m *memory) SaveCursor(ctx context.Context, c Cursor) (revision uint64, err error) {
	if c.Stream == "" || c.Name == "" {
		return 0, fmt.Errorf("save cursor %q of %q: it needs both a name and a stream", c.Name, c.Stream)
	}
	err = m.locked(ctx, func() error {
		if m.cursors[c.Stream][c.Name].Revision != c.Revision {
			return fmt.Errorf("save cursor %q of %q: %w", c.Name, c.Stream, ErrConflict)
		}
		if m.cursors[c.Stream] == nil {
			m.cursors[c.Stream] = map[string]Cursor{}
		}
		m.revision++
		c.Revision, revision = m.revision, m.revision
		m.cursors[c.Stream][c.Name] = c
		return nil
	})
	return revision, err
}

func (m *memory) DeleteCursor(ctx context.Context, stream, name string) error {
	return m.locked(ctx, func() error {
		delete(m.cursors[stream], name)
		return nil
	})
}

func (m *memory) DropCursor(ctx context.Context, c Cursor) error {
	return m.locked(ctx, func() error {
		if m.cursors[c.Stream][c.Name].Revision == c.Revision {
			delete(m.cursors[c.Stream], c.Name)
		}
		return nil
	})
}
