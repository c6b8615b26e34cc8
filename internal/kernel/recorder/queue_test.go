package recorder

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

// stalled returns a recorder whose sink is stuck on its first event.
func stalled() (*Recorder, *slowSink) {
	r, sink := New(8), newSlowSink()
	r.Attach(sink)
	flood(r, journal.KindCommit, 1)
	synctest.Wait()
	return r, sink
}

func TestPressureDropsAndCountsTimingEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, sink := stalled()
		flood(r, journal.KindEmit, queueLimit+500)
		flood(r, journal.KindEffect, 10)
		close(sink.open)
		r.Flush(t.Context())
		equal(t, ofKind(sink.events, journal.KindEmit), queueLimit)
		equal(t, ofKind(sink.events, journal.KindEffect), 10)
		equal(t, fold(sink.events).Dropped(), 500)
		equal(t, r.State().Dropped(), 500)
		equal(t, slices.IsSorted(seqs(sink.events)), true)
	})
}

func TestStructuralEventsWaitForRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, sink := stalled()
		go flood(r, journal.KindUndo, 3*queueLimit)
		synctest.Wait()
		equal(t, r.sinks[0].events.len, 2*queueLimit)
		flood(r, journal.KindEmit, 1) // never waits
		close(sink.open)
		synctest.Wait()
		equal(t, ofKind(sink.events, journal.KindUndo), 3*queueLimit)
		equal(t, fold(sink.events).Dropped(), 1)
	})
}

func TestALongFloodIsReportedOnceASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, sink := stalled()
		for range 5 {
			flood(r, journal.KindEmit, queueLimit+1)
			sink.open <- struct{}{}
			synctest.Wait()
		}
		equal(t, ofKind(r.Events(0), journal.KindDropped), 1)
		close(sink.open)
		r.Close(t.Context())
		equal(t, fold(sink.events).Dropped(), 5)
	})
}

func TestFlushEndsWhileEventsKeepComing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, sink := stalled()
		flushed := false
		go func() { r.Flush(t.Context()); flushed = true }()
		for range 3 {
			synctest.Wait()
			flood(r, journal.KindEmit, 1)
			sink.open <- struct{}{}
		}
		synctest.Wait()
		equal(t, flushed, true)
		close(sink.open)
	})
}

func TestCloseGivesUpOnAStuckSink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, sink := stalled()
		go flood(r, journal.KindUndo, 2*queueLimit+1)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		r.Close(ctx)
		synctest.Wait()
		equal(t, len(r.Events(2*queueLimit+1)), 1) // the one that waited was let go
		equal(t, sink.closed, 0)
		close(sink.open)
		r.Close(t.Context())
		synctest.Wait()
		equal(t, sink.closed, 1)
	})
}

func TestALateSinkFoldsToTheSameState(t *testing.T) {
	for _, closed := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			r, sink := New(4), newSlowSink()
			close(sink.open)
			flood(r, journal.KindEffect, 20)
			add(r, journal.Event{Kind: journal.KindUndo, Ref: 2})
			flood(r, journal.KindEmit, 10)
			if closed {
				r.Close(t.Context())
			}
			r.Attach(sink)
			r.Close(t.Context())
			synctest.Wait()
			equal(t, fold(sink.events).Snapshot(), r.State().Snapshot())
			equal(t, sink.closed, 1)
			if !closed {
				equal(t, r.State().Dropped(), 6)
			}
		})
	}
}
