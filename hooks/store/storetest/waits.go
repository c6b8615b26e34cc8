package storetest

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/tenonfx/tenon/hooks/store"
)

func (s subject) blocks(stream string, after uint64) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.ctx, glance)
	defer cancel()
	s.fails(fmt.Sprintf("Wait on %q after %d", stream, after), s.Wait(ctx, stream, after), context.DeadlineExceeded)
}

func wait(s subject) {
	waited := start(8, func(int) error {
		if err := s.Wait(s.ctx, "a", 1); err != nil {
			return err
		}
		events, err := s.Read(s.ctx, "a", 1, 1)
		if err == nil && len(events) == 0 {
			return errors.New("a Wait returned before its event could be read")
		}
		return err
	})
	s.blocks("a", 0)
	s.add("b", "1", "2")
	s.blocks("b", 2)
	s.add("a", "1")
	s.ok(s.Wait(s.ctx, "a", 0))
	s.blocks("a", 1)
	s.blocks("a", math.MaxUint64)
	s.add("a", "2")
	s.ok(errors.Join(waited()...))
}

// waitMissesNothing plays ping-pong, which stalls if an append slips past a Wait that is starting.
func waitMissesNothing(s subject) {
	const rounds = 50
	streams := []string{"ping", "pong"}
	s.add("ping", "serve")
	s.ok(errors.Join(start(2, func(side int) (err error) {
		for i := uint64(0); i < rounds && err == nil; i++ {
			if err = s.Wait(s.ctx, streams[side], i); err == nil {
				_, err = s.Append(s.ctx, streams[1-side], event("ball"))
			}
		}
		return err
	})()...))
	s.expectStreams(store.Stream{Name: "ping", First: 1, Last: rounds + 1}, store.Stream{Name: "pong", First: 1, Last: rounds})
}

func (s subject) allFail(ctx context.Context, want error) {
	s.t.Helper()
	s.fails("Append", errOf(s.Append(ctx, "a", event("x"))), want)
	s.fails("Read", errOf(s.Read(ctx, "a", 0, 1)), want)
	s.fails("Wait", s.Wait(ctx, "a", 100), want)
	s.fails("Trim", s.Trim(ctx, "a", 1), want)
	s.fails("Streams", errOf(s.Streams(ctx)), want)
	s.fails("Cursors", errOf(s.Cursors(ctx, "")), want)
	s.fails("SaveCursor", errOf(s.SaveCursor(ctx, store.Cursor{Stream: "a", Name: "c"})), want)
	s.fails("DeleteCursor", s.DeleteCursor(ctx, "a", "c"), want)
}

func endedContext(s subject) {
	s.add("a", "1")
	ctx, cancel := context.WithCancel(s.ctx)
	waited := start(1, func(int) error { return s.Wait(ctx, "a", 1) })
	s.blocks("a", 1)
	cancel()
	s.fails("a Wait under way", waited()[0], context.Canceled)
	s.allFail(ctx, context.Canceled)
	s.add("b", "it still works")
	s.expect("b", 0, "it still works")
}

func closed(s subject) {
	s.add("a", "1")
	waited := start(4, func(int) error { return s.Wait(s.ctx, "a", 1) })
	s.blocks("a", 1)
	s.ok(s.Close()) // and Run closes it again, which must do no harm
	for _, err := range waited() {
		s.fails("a Wait under way", err, store.ErrClosed)
	}
	s.allFail(s.ctx, store.ErrClosed)
}

func closeUnderAppends(s subject) {
	var counts, highest [8]uint64
	appended := start(len(counts), func(w int) error {
		for {
			seq, err := s.Append(s.ctx, "a", event("x"))
			if err != nil {
				return err
			}
			counts[w], highest[w] = counts[w]+1, seq
		}
	})
	s.ok(s.Wait(s.ctx, "a", 20))
	s.ok(s.Close())
	var count, last uint64
	for w, err := range appended() {
		s.fails("the append that Close turned away", err, store.ErrClosed)
		count, last = count+counts[w], max(last, highest[w])
	}
	equal(s, "the number of appends that succeeded", count, last)
}
