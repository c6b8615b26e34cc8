package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
)

// Memory returns an empty store that lives as long as the process. It is for tests.
func Memory() Store {
	return &memory{streams: map[string]*memoryStream{}, cursors: map[string]map[string]Cursor{}, changed: make(chan struct{})}
}

type memory struct {
	mu       sync.Mutex // guards all below
	streams  map[string]*memoryStream
	cursors  map[string]map[string]Cursor // by stream and name
	revision uint64                       // one count for all cursors, so that a deleted one's is never used again
	changed  chan struct{}                // closed and replaced by each append
	closed   bool
}

type memoryStream struct {
	trimmed uint64
	events  []Event
}

func (s *memoryStream) last() uint64 { return s.trimmed + uint64(len(s.events)) }

// locked runs do under the lock, unless the store is closed or ctx has ended.
func (m *memory) locked(ctx context.Context, do func() error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.closed {
		return ErrClosed
	} else if err := ctx.Err(); err != nil {
		return err
	}
	return do()
}

func (m *memory) Append(ctx context.Context, stream string, e Event) (seq uint64, err error) {
	if stream == "" {
		return 0, errors.New("append: the stream has no name")
	} else if len(e.Payload) > MaxPayload {
		return 0, fmt.Errorf("append to %q: %w: it has %d bytes, and the limit is %d", stream, ErrTooLarge, len(e.Payload), MaxPayload)
	}
	e.Payload = bytes.Clone(e.Payload)
	err = m.locked(ctx, func() error {
		s := m.streams[stream]
		if s == nil {
			s = &memoryStream{}
			m.streams[stream] = s
		}
		seq = s.last() + 1
		e.Seq = seq
		s.events = append(s.events, e)
		close(m.changed)
		m.changed = make(chan struct{})
		return nil
	})
	return seq, err
}

func (m *memory) Read(ctx context.Context, stream string, after uint64, limit int) (events []Event, err error) {
	if limit < 1 {
		return nil, fmt.Errorf("read %q: the limit is %d, and must be at least 1", stream, limit)
	}
	err = m.locked(ctx, func() error {
		if s := m.streams[stream]; s != nil && after < s.last() {
			rest := s.events[max(after, s.trimmed)-s.trimmed:]
			events = slices.Clone(rest[:min(limit, len(rest))])
		}
		return nil
	})
	for i := range events {
		events[i].Payload = bytes.Clone(events[i].Payload)
	}
	return events, err
}

func (m *memory) Wait(ctx context.Context, stream string, after uint64) error {
	for {
		var changed chan struct{}
		err := m.locked(ctx, func() error {
			if s := m.streams[stream]; s == nil || s.last() <= after {
				changed = m.changed
			}
			return nil
		})
		if changed == nil {
			return err
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

func (m *memory) Trim(ctx context.Context, stream string, through uint64) error {
	return m.locked(ctx, func() error {
		for _, c := range m.cursors[stream] {
			through = min(through, c.Position)
		}
		if s := m.streams[stream]; s != nil && through > s.trimmed {
			through = min(through, s.last())
			s.events, s.trimmed = slices.Clone(s.events[through-s.trimmed:]), through
		}
		return nil
	})
}

func (m *memory) Streams(ctx context.Context) (streams []Stream, err error) {
	err = m.locked(ctx, func() error {
		for _, name := range slices.Sorted(maps.Keys(m.streams)) {
			s := m.streams[name]
			streams = append(streams, Stream{Name: name, First: s.trimmed + 1, Last: s.last()})
		}
		return nil
	})
	return streams, err
}

func (m *memory) Close() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.closed {
		m.closed = true
		close(m.changed)
	}
	return nil
}
