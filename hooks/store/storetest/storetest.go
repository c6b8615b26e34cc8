package storetest

import (
	"context"
	"crypto/rand"
	"errors"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/tenonfx/tenon/hooks/store"
)

const (
	// patience ends a check whose store hangs. It is no measure of speed.
	patience = time.Minute
	// glance is how long a call that must block is given to return by mistake.
	glance = 50 * time.Millisecond
)

// Run runs each check as a subtest. It calls open for a new, empty store each time, and closes it.
func Run(t *testing.T, open func(t *testing.T) store.Store) {
	for _, check := range []struct {
		name string
		run  func(subject)
	}{
		{"Empty", empty},
		{"EventFields", eventFields},
		{"ReadRange", readRange},
		{"Names", names},
		{"ConcurrentAppends", concurrentAppends},
		{"PayloadLimit", payloadLimit},
		{"NoAliasing", noAliasing},
		{"BadArguments", badArguments},
		{"Wait", wait},
		{"WaitMissesNothing", waitMissesNothing},
		{"Trim", trim},
		{"TrimStopsAtCursors", trimStopsAtCursors},
		{"TrimUnderReaders", trimUnderReaders},
		{"CursorFields", cursorFields},
		{"CursorConflicts", cursorConflicts},
		{"ConcurrentSaves", concurrentSaves},
		{"WhatTheHostBuilds", builtOnTop},
		{"EndedContext", endedContext},
		{"Close", closed},
		{"CloseUnderAppends", closeUnderAppends},
	} {
		t.Run(check.name, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			s := subject{Store: open(t), t: t, ctx: ctx}
			defer func() { s.ok(s.Close()) }()
			check.run(s)
		})
	}
}

// subject is a store under test. Its helpers end the test on an error, so they are not for other goroutines.
type subject struct {
	store.Store
	t   *testing.T
	ctx context.Context
}

func event(payload string) store.Event {
	return store.Event{ID: rand.Text(), Time: time.Now(), Version: 1, Payload: []byte(payload)}
}

func (s subject) ok(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatalf("unexpected error: %v", err)
	}
}

func (s subject) fails(what string, err, want error) {
	s.t.Helper()
	if !errors.Is(err, want) {
		s.t.Errorf("%s: got error %v, want one that wraps %q", what, err, want)
	}
}

func equal[T any](s subject, what string, got, want T) {
	s.t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		s.t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

func errOf[T any](_ T, err error) error { return err }

// add appends an event for each payload, and returns the last Seq.
func (s subject) add(stream string, payloads ...string) (seq uint64) {
	s.t.Helper()
	for _, payload := range payloads {
		var err error
		seq, err = s.Append(s.ctx, stream, event(payload))
		s.ok(err)
	}
	return seq
}

// read returns all events after a position, in as many calls as the store needs.
func (s subject) read(stream string, after uint64) (all []store.Event) {
	s.t.Helper()
	for {
		events, err := s.Read(s.ctx, stream, after, 100)
		s.ok(err)
		if len(events) == 0 {
			return all
		}
		for _, e := range events {
			if e.Seq <= after || len(all) > 0 && e.Seq != after+1 {
				s.t.Fatalf("Read of %q gave event %d after %d", stream, e.Seq, after)
			}
			all, after = append(all, e), e.Seq
		}
	}
}

func (s subject) expect(stream string, after uint64, payloads ...string) {
	s.t.Helper()
	var got []string
	for _, e := range s.read(stream, after) {
		got = append(got, string(e.Payload))
	}
	equal(s, "the payloads of "+stream, got, payloads)
}

func (s subject) expectStreams(want ...store.Stream) {
	s.t.Helper()
	got, err := s.Streams(s.ctx)
	s.ok(err)
	equal(s, "Streams", got, want)
}

func (s subject) expectCursors(stream string, want ...store.Cursor) {
	s.t.Helper()
	got, err := s.Cursors(s.ctx, stream)
	s.ok(err)
	equal(s, "Cursors of "+stream, got, want)
}

// save returns c with its new revision.
func (s subject) save(c store.Cursor) store.Cursor {
	s.t.Helper()
	revision, err := s.SaveCursor(s.ctx, c)
	s.ok(err)
	if revision == 0 || revision == c.Revision {
		s.t.Fatalf("SaveCursor took revision %d and gave %d", c.Revision, revision)
	}
	c.Revision = revision
	return c
}

// start runs each function in a goroutine, and returns a function that waits for their errors.
func start(n int, fn func(i int) error) (wait func() []error) {
	results := make(chan error, n)
	for i := range n {
		go func() { results <- fn(i) }()
	}
	return func() (errs []error) {
		for range n {
			errs = append(errs, <-results)
		}
		return errs
	}
}
