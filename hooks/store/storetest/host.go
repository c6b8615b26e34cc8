package storetest

import (
	"errors"
	"fmt"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

// builtOnTop checks what the host does with several calls, or with one that only a bundled store has.
func builtOnTop(s subject) {
	stale := s.save(store.Cursor{Stream: "tenon.locks", Name: "a"})
	lock, consumer := s.save(stale), s.save(store.Cursor{Stream: "z", Name: "c", Position: 9})
	s.ok(durable.DropCursor(s.ctx, s.Store, stale))
	s.expectCursors("tenon.locks", lock)
	s.ok(durable.DropCursor(s.ctx, s.Store, lock))
	s.expectCursors("", consumer)

	for n := range 70 {
		s.save(store.Cursor{Stream: "tenon.claims", Name: fmt.Sprint(n)})
	}
	statuses, err := durable.Statuses(s.ctx, s.Store)
	s.ok(err)
	equal(s, "the consumers", statuses, []durable.Status{{Hook: "z", Name: "c", Position: 9}})
	s.ok(durable.ScanCursors(s.ctx, s.Store, "tenon.claims", func(page []store.Cursor) (err error) {
		for _, c := range page {
			err = errors.Join(err, durable.DropCursor(s.ctx, s.Store, c))
		}
		return err
	}))
	s.expectCursors("", consumer)

	one, two, three := event("1"), event("2"), event("3")
	once := func(after uint64, events ...store.Event) (seqs []uint64, _ error) {
		added, err := durable.AppendOnce(s.ctx, s.Store, "z", after, events)
		for _, e := range added {
			seqs = append(seqs, e.Seq)
		}
		return seqs, err
	}
	s.ok(errOf(once(0, two)))
	s.add("z", "direct")
	seqs, err := once(0, one, two, three)
	s.ok(err)
	equal(s, "the events that are new", seqs, []uint64{3, 4})
	s.expect("z", 0, "2", "direct", "1", "3")
	s.ok(s.Trim(s.ctx, "z", 1))
	s.fails("a repeat that cannot be seen", errOf(once(0, two)), durable.ErrTrimmed)
}
