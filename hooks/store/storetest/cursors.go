package storetest

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
)

func cursorFields(s subject) {
	full := s.save(store.Cursor{
		Stream: "b", Name: "z", Position: 1 << 40, Holder: "host/12", Attempts: 3, Error: "line one\nлиния \x00\x1b",
		Until: time.Date(2030, 1, 2, 3, 4, 5, 6, time.FixedZone("", -3600)),
	})
	bare := s.save(store.Cursor{Stream: "b", Name: "y"})
	other := s.save(store.Cursor{Stream: "a", Name: "z"})
	s.expectCursors("b", bare, full)
	s.expectCursors("", other, bare, full)
	s.expectStreams() // a cursor alone makes none

	cleared := s.save(store.Cursor{Stream: "b", Name: "z", Revision: full.Revision})
	s.ok(s.DeleteCursor(s.ctx, "b", "y"))
	s.ok(s.DeleteCursor(s.ctx, "b", "y"))
	s.expectCursors("", other, cleared)
}

func cursorConflicts(s subject) {
	conflict := func(what string, c store.Cursor) {
		s.t.Helper()
		c.Position = 99
		s.fails(what, errOf(s.SaveCursor(s.ctx, c)), store.ErrConflict)
	}
	fresh := store.Cursor{Stream: "a", Name: "c"}
	conflict("a revision for a cursor that never was", store.Cursor{Stream: "a", Name: "c", Revision: 1})
	first := s.save(fresh)
	conflict("a second creation", fresh)
	second := s.save(first)
	conflict("a stale revision", first)
	s.expectCursors("a", second)

	s.ok(s.DeleteCursor(s.ctx, "a", "c"))
	conflict("the revision of a deleted cursor", second)
	again := s.save(fresh)
	conflict("the first revision from before it was deleted", first)
	conflict("the last revision from before it was deleted", second)
	s.expectCursors("a", again)
}

// concurrentSaves counts by compare-and-swap, which loses a step if two saves of one revision both win.
func concurrentSaves(s subject) {
	const writers, each = 6, 8
	s.ok(errors.Join(start(writers, func(int) error {
		for won := 0; won < each; {
			cursors, err := s.Cursors(s.ctx, "a")
			if err != nil {
				return err
			}
			c := append(cursors, store.Cursor{Stream: "a", Name: "c"})[0]
			c.Position++
			if _, err := s.SaveCursor(s.ctx, c); err == nil {
				won++
			} else if !errors.Is(err, store.ErrConflict) {
				return err
			}
			if _, err := s.Append(s.ctx, "a", event("a conflict must not fail its neighbours")); err != nil {
				return err
			}
		}
		return nil
	})()...))
	cursors, err := s.Cursors(s.ctx, "a")
	s.ok(err)
	equal(s, "the number of cursors", len(cursors), 1)
	equal(s, "the count", cursors[0].Position, writers*each)
}

func trim(s subject) {
	s.add("a", "1", "2", "3", "4")
	s.add("b", "1")
	b := store.Stream{Name: "b", First: 1, Last: 1}
	s.ok(s.Trim(s.ctx, "a", 0))
	s.expect("a", 0, "1", "2", "3", "4")
	s.ok(s.Trim(s.ctx, "a", 2))
	s.ok(s.Trim(s.ctx, "a", 1))
	s.expect("a", 0, "3", "4")
	s.expect("a", 3, "4")
	s.expectStreams(store.Stream{Name: "a", First: 3, Last: 4}, b)

	s.ok(s.Trim(s.ctx, "a", math.MaxUint64))
	s.expect("a", 0)
	s.expectStreams(store.Stream{Name: "a", First: 5, Last: 4}, b)
	s.ok(s.Wait(s.ctx, "a", 3)) // it has had that event
	equal(s, "the Seq after a full trim", s.add("a", "5"), 5)
	s.expect("a", 0, "5")
	s.expect("b", 0, "1")
}

func trimStopsAtCursors(s subject) {
	s.add("a", "1", "2", "3", "4")
	s.save(store.Cursor{Stream: "other", Name: "unrelated"})
	s.save(store.Cursor{Stream: "a", Name: "ahead", Position: math.MaxUint64})
	s.save(store.Cursor{Stream: "a", Name: "fast", Position: 3})
	slow := s.save(store.Cursor{Stream: "a", Name: "slow"})
	s.ok(s.Trim(s.ctx, "a", 4))
	s.expect("a", 0, "1", "2", "3", "4")

	slow.Position = 1
	s.save(slow)
	s.ok(s.Trim(s.ctx, "a", 4))
	s.expect("a", 0, "2", "3", "4")

	s.ok(s.DeleteCursor(s.ctx, "a", "slow"))
	s.ok(s.Trim(s.ctx, "a", 4))
	s.expect("a", 0, "4")

	s.save(store.Cursor{Stream: "a", Name: "late"}) // behind what is already gone
	s.ok(s.Trim(s.ctx, "a", 4))
	s.expectStreams(store.Stream{Name: "a", First: 4, Last: 4})
}

// trimUnderReaders has a consumer keep up with a stream that is trimmed as far as can be after each append.
func trimUnderReaders(s subject) {
	const total = 60
	c := s.save(store.Cursor{Stream: "a", Name: "c"})
	written := start(1, func(int) (err error) {
		for i := 1; i <= total && err == nil; i++ {
			err = errors.Join(errOf(s.Append(s.ctx, "a", event(fmt.Sprint(i)))), s.Trim(s.ctx, "a", total))
		}
		return err
	})
	for c.Position < total {
		s.ok(s.Wait(s.ctx, "a", c.Position))
		s.ok(errOf(s.Read(s.ctx, "a", 0, total))) // one without a cursor may miss events, but gets no error
		for _, e := range s.read("a", c.Position) {
			c.Position++
			equal(s, "the consumer's next event", string(e.Payload), fmt.Sprint(c.Position))
		}
		c = s.save(c)
	}
	s.ok(errors.Join(written()...))
}
