package durable

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
)

const (
	// snapshotFormat is the version of the manifest and the chunks.
	snapshotFormat = 1
	// A snapshot is due after snapshotEvents events, or after any and snapshotEvery.
	snapshotEvents = 10_000
	snapshotEvery  = time.Minute
)

// Snapshot is how a projection's state is saved and restored, as JSON.
type Snapshot struct {
	Name    string
	Version int
	Save    func() ([]byte, error)
	Restore func([]byte) error
}

// mark is an event. Its ID tells it from another that has come to have its number.
type mark struct {
	Seq uint64 `json:"seq"`
	ID  string `json:"id"`
}

// manifest is the Holder of a snapshot's cursor in readerStream. The state is compressed with gzip, which
// has a checksum, and cut into chunks. Those are the events after After whose ID is "Chunk.0" and so on.
type manifest struct {
	Format  int    `json:"format"`
	Version int    `json:"version"`
	Last    mark   `json:"last"`
	After   uint64 `json:"after"`
	Chunk   string `json:"chunk"`
	Chunks  int    `json:"chunks"`
}

func snapshotStream(cursor string) string {
	return "tenon.snapshot." + strings.Replace(cursor, " "+snapshotKind, "/", 1)
}

// snapshotter keeps the snapshot of one projection, if that has one. The projection's goroutine uses it.
type snapshotter struct {
	*Log
	li    *Listener
	last  mark      // that the state has
	saved uint64    // the last event in the stored snapshot
	at    time.Time // when that was taken or checked
	// cost is how long the projection stood still for it.
	cost    time.Duration
	writing sync.WaitGroup
	cancel  context.CancelFunc
}

func (s *snapshotter) cursor() string {
	return joinName(s.li.Stream, snapshotKind+s.li.Owner.Name+"/"+s.li.Snapshot.Name)
}

func parseManifest(c store.Cursor) (m manifest, err error) {
	if err := json.Unmarshal([]byte(c.Holder), &m); err != nil {
		return manifest{}, fmt.Errorf("its manifest is damaged: %w", err)
	}
	return m, nil
}

// restore returns the last event that the state has now, which is 0 unless a snapshot fits.
func (s *snapshotter) restore(ctx context.Context) uint64 {
	if s.li.Snapshot == nil {
		return 0
	}
	var tried uint64
	var failure error
	for range 5 { // another process may replace it while it is read
		c, err := ReadCursor(ctx, s.store, readerStream, s.cursor())
		if c.Revision == tried {
			failure = cmp.Or(failure, err)
			break
		}
		tried, failure = c.Revision, s.restoreFrom(ctx, c)
		if failure == nil {
			break
		}
	}
	if failure != nil && ctx.Err() == nil {
		s.log.Warn("a snapshot cannot be used, so all events are replayed", "projection", s.li.String(), "error", failure)
	}
	return s.last.Seq
}

func (s *snapshotter) restoreFrom(ctx context.Context, c store.Cursor) error {
	m, err := parseManifest(c)
	switch {
	case err != nil:
		return err
	case m.Format != snapshotFormat:
		return fmt.Errorf("it has format %d, and this release reads %d", m.Format, snapshotFormat)
	case m.Version != s.li.Snapshot.Version:
		return fmt.Errorf("it has version %d, and the projection has %d", m.Version, s.li.Snapshot.Version)
	}
	if err := s.checkMark(ctx, m.Last); err != nil {
		return err
	}
	state, err := s.read(ctx, m)
	if err == nil {
		err = s.li.call(ctx, func() error { return s.li.Snapshot.Restore(state) })
	}
	if err == nil {
		s.last, s.saved, s.at = m.Last, m.Last.Seq, time.Now()
	}
	return err
}

// checkMark makes sure that the stream is the one which the snapshot was taken of. Retention may have dropped the event.
func (s *snapshotter) checkMark(ctx context.Context, m mark) error {
	last, err := s.Last(ctx, s.li.Stream)
	if err != nil {
		return err
	} else if m.Seq == 0 || m.Seq > last {
		return fmt.Errorf("it was taken at event %d, and the stream ends at %d", m.Seq, last)
	}
	events, err := s.store.Read(ctx, s.li.Stream, m.Seq-1, 1)
	if len(events) > 0 && events[0].Seq == m.Seq && events[0].ID != m.ID {
		return fmt.Errorf("event %d is not the one that it was taken at", m.Seq)
	}
	return err
}

func (s *snapshotter) read(ctx context.Context, m manifest) ([]byte, error) {
	var packed bytes.Buffer
	for after, have := m.After, 0; have < m.Chunks; {
		events, err := s.store.Read(ctx, snapshotStream(s.cursor()), after, min(m.Chunks-have, PageSize))
		if len(events) == 0 {
			return nil, cmp.Or(err, fmt.Errorf("chunk %d of %d is missing", have+1, m.Chunks))
		}
		for _, e := range events {
			after = e.Seq
			if e.ID == fmt.Sprint(m.Chunk, ".", have) {
				packed.Write(e.Payload)
				have++
			}
		}
	}
	state, err := gzip.NewReader(&packed)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(state)
}

// saveIfDue takes the state between two events, and stores it while the projection goes on.
// A large state is taken less often, so that emits wait for it a twentieth of the time at most.
func (s *snapshotter) saveIfDue(ctx context.Context, leaving bool) {
	behind, age := s.last.Seq-s.saved, time.Since(s.at)
	if behind == 0 || !leaving && (behind < snapshotEvents && age < snapshotEvery || age < 20*s.cost) {
		return
	}
	s.wait(ctx)
	began, m := time.Now(), manifest{Format: snapshotFormat, Version: s.li.Snapshot.Version, Last: s.last, Chunk: rand.Text()}
	c, err := ReadCursor(ctx, s.store, readerStream, s.cursor())
	stored, _ := parseManifest(c)
	// Another process or instance may have stored one since.
	taken := stored.Version == m.Version && s.saved > 0 && stored.Last.Seq > lo.Ternary(leaving, s.last.Seq-1, s.saved)
	taken = taken || leaving && stored.Version > m.Version
	s.saved, s.at = s.last.Seq, began
	if taken || stored.Format > snapshotFormat {
		return
	}
	var state []byte
	if err == nil {
		err = s.li.call(ctx, func() (err error) {
			state, err = s.li.Snapshot.Save()
			return err
		})
	}
	s.cost = time.Since(began)
	ctx, s.cancel = context.WithCancel(context.WithoutCancel(ctx))
	s.writing.Go(func() {
		if err == nil {
			err = s.write(ctx, m, state)
		}
		if err != nil && !s.li.Owner.Leaving() {
			s.log.Warn("a snapshot was not saved", "projection", s.li.String(), "error", err)
		}
	})
}

// wait lets the write that is under way finish. Once ctx has ended, that has half the time of an undo.
func (s *snapshotter) wait(ctx context.Context) {
	if cancel := s.cancel; cancel != nil {
		defer cancel()
		defer context.AfterFunc(ctx, func() { time.AfterFunc(s.li.Owner.K.UndoLimit()/2, cancel) })()
		s.writing.Wait()
	}
}

func (s *snapshotter) write(ctx context.Context, m manifest, state []byte) error {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed) // fails only for a bad level
	_, _ = w.Write(state)                                // a bytes.Buffer takes all
	_ = w.Close()
	stream := snapshotStream(s.cursor())
	for chunk := range slices.Chunk(packed.Bytes(), store.MaxPayload/2) {
		seq, err := s.store.Append(ctx, stream, store.Event{ID: fmt.Sprint(m.Chunk, ".", m.Chunks), Time: time.Now(), Version: snapshotFormat, Payload: chunk})
		if err != nil {
			return err
		} else if m.Chunks == 0 {
			m.After = seq - 1
		}
		m.Chunks++
	}
	text, err := json.Marshal(m)
	if err != nil {
		return err
	}
	c, err := s.Edit(ctx, readerStream, s.cursor(), func(c *store.Cursor) (bool, error) {
		// One that began later has trimmed these chunks, unless the stream has been lost since.
		last, err := s.Last(ctx, stream)
		if stored, _ := parseManifest(*c); err != nil || stored.After > m.After && stored.After < last {
			return false, err
		}
		c.Position, c.Holder = m.Last.Seq, string(text)
		return true, nil
	})
	if err != nil || c.Holder != string(text) {
		return err
	}
	return s.store.Trim(ctx, stream, m.After)
}
