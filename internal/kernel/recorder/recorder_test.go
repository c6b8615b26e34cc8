package recorder

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"unicode/utf8"

	"github.com/tenonfx/tenon/hooks/journal"
)

func TestMemoryKeepsTheLastOfEachClass(t *testing.T) {
	r := New(3)
	flood(r, journal.KindEffect, 4)
	flood(r, journal.KindEmit, 100)
	equal(t, seqs(r.Events(0)), []uint64{2, 3, 4, 102, 103, 104})
	equal(t, seqs(r.Events(102)), []uint64{103, 104})
	equal(t, seqs(r.State().Snapshot()), []uint64{1, 2, 3, 4})

	r = New(0)
	flood(r, journal.KindEmit, 2)
	equal(t, seqs(r.Events(0)), []uint64{2})
}

func TestConcurrentEventsAreNumberedInTimeOrder(t *testing.T) {
	r := New(1000)
	var wg sync.WaitGroup
	for _, kind := range []journal.Kind{journal.KindEmit, journal.KindRun, journal.KindEffect, journal.KindUndo} {
		wg.Go(func() { flood(r, kind, 500) })
	}
	wg.Wait()
	events := r.Events(0)
	equal(t, len(events), 2000)
	for i, e := range events {
		if e.Seq != uint64(i+1) || i > 0 && e.Time.Before(events[i-1].Time) {
			t.Fatalf("event %d is out of order: %+v", i, e)
		}
	}
}

func TestLongTextIsClipped(t *testing.T) {
	r := New(1)
	add(r, journal.Event{Kind: journal.KindRun, Error: strings.Repeat("€", maxText), Detail: strings.Repeat("\xff", 2*maxText)})
	e := r.Events(0)[0]
	for _, text := range []string{e.Error, e.Detail} {
		if len(text) > maxText+len("…") || !utf8.ValidString(text) || !strings.HasSuffix(text, "…") {
			t.Errorf("kept %d bytes: %.20q", len(text), text)
		}
	}
}

func TestReadersGetCopies(t *testing.T) {
	r := New(4)
	add(r, journal.Event{Kind: journal.KindCommit, Instances: []uint64{1}})
	before := r.State()
	r.Events(0)[0].Instances[0] = 8
	r.State().Snapshot()[0].Instances[0] = 9
	add(r, journal.Event{Kind: journal.KindEffect, Instance: 1})
	equal(t, len(r.State().Effects()), 1)
	equal(t, len(before.Effects()), 0)
}

func TestFollow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New(10)
		flood(r, journal.KindEmit, 2)
		ctx, cancel := context.WithCancel(t.Context())
		var untilCancel, untilClose []journal.Event
		var wg sync.WaitGroup
		wg.Go(func() { untilCancel = slices.Collect(r.Follow(ctx, 0)) })
		wg.Go(func() { untilClose = slices.Collect(r.Follow(t.Context(), 1)) })
		synctest.Wait()
		flood(r, journal.KindEffect, 1)
		synctest.Wait()
		cancel()
		flood(r, journal.KindEffect, 1)
		r.Close(t.Context())
		wg.Wait()
		equal(t, seqs(untilCancel), []uint64{1, 2, 3})
		equal(t, seqs(untilClose), []uint64{2, 3, 4})
		for range r.Follow(t.Context(), 0) {
			flood(r, journal.KindEffect, 1) // the loop's body holds no lock
			break
		}
		equal(t, seqs(r.Events(4)), []uint64{5})
	})
}

func TestRecordingDoesNotAllocate(t *testing.T) {
	r := New(8)
	step := &Step{Owner: "p", Type: "handler"}
	run(r, step, 8)
	equal(t, testing.AllocsPerRun(100, func() { run(r, step, 1) }), 0)
}
