package storetest

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
)

func empty(s subject) {
	s.expect("a", 0)
	s.ok(s.Trim(s.ctx, "a", 5))
	s.ok(s.DeleteCursor(s.ctx, "a", "none"))
	s.expectCursors("a")
	s.expectCursors("")
	s.expectStreams()
	equal(s, "the first Seq", s.add("a", "x"), 1)
}

func eventFields(s subject) {
	want := []store.Event{
		{ID: "first", Version: 1, Payload: []byte(`{"a":1}`), Time: time.Date(2026, 1, 2, 3, 4, 5, 123456789, time.FixedZone("", 19800))},
		{ID: "binary", Version: 70000, Payload: []byte{0, 0xff, '\r', '\n', 0}, Time: time.Now()},
		{ID: "007", Version: 2, Payload: []byte{}, Time: time.Unix(0, 0)},
		{ID: "bare", Version: 1},
	}
	for i := range want {
		want[i].Seq = 99 // Append must ignore it
		seq, err := s.Append(s.ctx, "a", want[i])
		s.ok(err)
		equal(s, "Seq", seq, uint64(i+1))
		want[i].Seq = seq
	}
	equal(s, "the events", s.read("a", 0), want)
}

func readRange(s subject) {
	s.add("a", "1", "2", "3", "4")
	s.expect("a", 2, "3", "4")
	for _, after := range []uint64{4, 5, math.MaxInt64, math.MaxUint64} {
		s.expect("a", after)
	}
	for _, limit := range []int{1, 2, math.MaxInt} {
		events, err := s.Read(s.ctx, "a", 1, limit)
		s.ok(err)
		if len(events) == 0 || len(events) > limit || events[0].Seq != 2 {
			s.t.Errorf("Read after 1 with limit %d gave %+v", limit, events)
		}
	}
}

// names holds those that an encoding for subjects, keys or files is likely to confuse.
func names(s subject) {
	all := []string{
		"order", "Order", "ORDER", "order.placed", "order/placed", "order_placed", "order-placed", "order placed",
		"order%2Eplaced", "order.", ".order", "order.*", "order.>", "%", "..", `a'b"c\d`, "1", "01",
		"注文", "caf\u00e9", "cafe\u0301", strings.Repeat("long", 25),
	}
	var streams []store.Stream
	var cursors []store.Cursor
	for _, name := range all {
		equal(s, "the first Seq of "+name, s.add(name, name), 1)
		cursors = append(cursors, s.save(store.Cursor{Stream: name, Name: name}))
	}
	slices.Sort(all)
	slices.SortFunc(cursors, func(a, b store.Cursor) int { return strings.Compare(a.Name, b.Name) })
	for i, name := range all {
		s.expect(name, 0, name)
		s.expectCursors(name, cursors[i])
		streams = append(streams, store.Stream{Name: name, First: 1, Last: 1})
	}
	s.expectStreams(streams...)
	s.expectCursors("", cursors...)

	// Joined with a separator, each pair would be one key.
	for _, sep := range []string{".", "/", "_", ""} {
		s.save(store.Cursor{Stream: "x" + sep + "y", Name: "z"})
		s.save(store.Cursor{Stream: "x", Name: "y" + sep + "z"})
	}
}

func concurrentAppends(s subject) {
	const writers, each = 16, 20
	streams := []string{"even", "odd"}
	var seqs [writers][each]uint64
	s.ok(errors.Join(start(writers, func(w int) (err error) {
		for i := 0; i < each && err == nil; i++ {
			seqs[w][i], err = s.Append(s.ctx, streams[w%2], event(fmt.Sprint(w, i)))
		}
		return err
	})()...))

	const total = writers * each / 2
	s.expectStreams(store.Stream{Name: "even", First: 1, Last: total}, store.Stream{Name: "odd", First: 1, Last: total})
	for parity, stream := range streams {
		want := make([]string, total)
		for w := parity; w < writers; w += 2 {
			if !slices.IsSorted(seqs[w][:]) || seqs[w][0] < 1 || seqs[w][each-1] > total {
				s.t.Fatalf("one writer's appends, of %d in all, got %v", total, seqs[w])
			}
			for i, seq := range seqs[w] {
				want[seq-1] = fmt.Sprint(w, i)
			}
		}
		s.expect(stream, 0, want...)
	}
}

func payloadLimit(s subject) {
	largest := strings.Repeat("x", store.MaxPayload)
	s.fails("one byte too many", errOf(s.Append(s.ctx, "a", event(largest+"x"))), store.ErrTooLarge)
	s.expectStreams()
	const count = 10 // more than one Read is likely to return
	equal(s, "the last Seq", s.add("a", slices.Repeat([]string{largest}, count)...), count)
	events := s.read("a", 0)
	equal(s, "the number of events", len(events), count)
	for _, e := range events {
		equal(s, "the payload is whole", string(e.Payload) == largest, true)
	}
}

func noAliasing(s subject) {
	e := event("one")
	s.ok(errOf(s.Append(s.ctx, "a", e)))
	copy(e.Payload, "XXX")
	s.add("a", "two")

	events, err := s.Read(s.ctx, "a", 0, 2)
	s.ok(err)
	for i := range events {
		equal(s, "a payload", string(events[i].Payload), []string{"one", "two"}[i])
		payload := events[i].Payload[:cap(events[i].Payload)]
		copy(payload, bytes.Repeat([]byte("X"), len(payload)))
		events[i] = store.Event{}
	}
	s.expect("a", 0, "one", "two")
}

func badArguments(s subject) {
	s.add("a", "x")
	for what, err := range map[string]error{
		"Append to no stream":        errOf(s.Append(s.ctx, "", event("x"))),
		"Read with limit 0":          errOf(s.Read(s.ctx, "a", 0, 0)),
		"Read with a negative limit": errOf(s.Read(s.ctx, "a", 0, -1)),
		"SaveCursor with no stream":  errOf(s.SaveCursor(s.ctx, store.Cursor{Name: "c"})),
		"SaveCursor with no name":    errOf(s.SaveCursor(s.ctx, store.Cursor{Stream: "a"})),
	} {
		if err == nil {
			s.t.Errorf("%s gave no error", what)
		}
	}
	s.expectStreams(store.Stream{Name: "a", First: 1, Last: 1})
	s.expectCursors("")
}
