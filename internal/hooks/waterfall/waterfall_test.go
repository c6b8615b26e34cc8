package waterfall

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"

	"github.com/tenonfx/tenon/hooks/journal"
)

const us = time.Microsecond

// script writes events as the kernel does, on a clock of its own.
type script struct {
	events []journal.Event
	now    time.Duration
}

func (s *script) add(e journal.Event) journal.Event {
	e.Seq, e.Time = uint64(len(s.events)+1), time.Date(2026, 3, 1, 9, 30, 0, 0, time.UTC).Add(s.now)
	s.events = append(s.events, e)
	return e
}

func (s *script) emit(cause uint64, owner, hook string) journal.Event {
	return s.add(journal.Event{Kind: journal.KindEmit, Cause: cause, Owner: owner, Hook: hook, At: owner + "/emit.go:9"})
}

func (s *script) start(cause uint64, owner, typ, name string) journal.Event {
	return s.add(journal.Event{Kind: journal.KindStart, Cause: cause, Owner: owner, Type: typ, Name: name, At: owner + "/plugin.go:28"})
}

func (s *script) end(e journal.Event, after time.Duration) { s.fail(e, after, journal.OK, "") }

func (s *script) fail(e journal.Event, after time.Duration, outcome journal.Outcome, text string) {
	s.now += after
	e.Kind = map[journal.Kind]journal.Kind{journal.KindEmit: journal.KindEmitted, journal.KindStart: journal.KindRun}[e.Kind]
	e.Ref, e.Duration, e.Outcome, e.Error = e.Seq, s.events[0].Time.Add(s.now).Sub(e.Time), outcome, text
	s.add(e)
}

func (s *script) status(owner string, id uint64, status journal.Status, detail string) {
	s.add(journal.Event{Kind: journal.KindPlugin, Owner: owner, Instance: id, Status: status, Detail: detail})
}

func (s *script) undo(id uint64, types ...string) {
	for _, typ := range types {
		s.add(journal.Event{Kind: journal.KindUndo, Instance: id, Type: typ, Outcome: journal.OK})
	}
}

func printed(t *testing.T, events []journal.Event) string {
	t.Helper()
	var b strings.Builder
	if err := Print(&b, events); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func check(t *testing.T, events []journal.Event, want string) {
	t.Helper()
	got := printed(t, events)
	if diff := cmp.Diff("trace from 2026-03-01 09:30:00.000 +00:00"+want, got); diff != "" {
		t.Errorf("(-want +got):\n%s\n%s", diff, got)
	}
}

func TestBootAndUnload(t *testing.T) {
	var s script
	s.status("orders", 3, journal.Loading, "")
	s.status("debugbar", 0, journal.Disabled, "switched off by config/plugin.yaml:2")
	s.now += 400 * us
	s.end(s.emit(0, host, "configDidLoad"), 100*us)
	build := s.start(0, "orders", "build", "")
	s.end(s.start(build.Seq, "orders", "constructor", "NewStore"), 40*us)
	s.end(build, 1560*us)
	phase := s.emit(0, host, "didLoad")
	s.end(s.start(phase.Seq, "db", "handler", "openPool"), 212100*us)
	s.end(s.start(phase.Seq, "orders", "handler", "warmCache"), 400*us)
	s.end(phase, 0)
	s.status("orders", 3, journal.Active, "")
	s.undo(3, "route") // early, so no part of the unload

	s.now = 31020 * time.Millisecond
	change := s.start(0, host, "unload", "orders")
	s.status("orders", 3, journal.Unloading, "")
	s.end(s.emit(change.Seq, host, "beforeClose"), 200*us)
	s.undo(3, "hook", "handler", "route", "route", "handler", "route")
	s.undo(4, "route")
	s.status("orders", 3, journal.Unloaded, "")
	s.end(change, 0)
	check(t, s.events, `
    +0.0ms  debugbar is disabled: switched off by config/plugin.yaml:2
    +0.4ms  configDidLoad                                             0.1ms
    +0.5ms  orders      build                 orders/plugin.go:28     1.6ms  ██
              orders    constructor NewStore  orders/plugin.go:28      40µs
    +2.1ms  didLoad                                                 212.5ms
              db        openPool              db/plugin.go:28       212.1ms  ██████████
              orders    warmCache             orders/plugin.go:28     0.4ms
  +214.6ms  load orders: active after 214.6ms
   +31.02s  unload orders                                             0.2ms
              beforeClose                                             0.2ms
   +31.02s  unload orders: 3 routes, 2 handlers, 1 hook undone
`)
}

func TestFailures(t *testing.T) {
	var s script
	placed := s.emit(0, "orders", "orderPlaced")
	outer := s.start(placed.Seq, "audit", "handler", "record")
	saved := s.emit(outer.Seq, "audit", "saved")
	const text = "panic: boom\n\ngoroutine 1 [running]:"
	s.fail(s.start(saved.Seq, "mail", "handler", "send"), 300*us, journal.Panicked, text)
	for _, e := range []journal.Event{saved, outer, placed} {
		s.fail(e, 0, journal.Panicked, text)
	}
	gate := s.start(0, "db", "gate", "migrate")
	s.start(0, "queue", "onStart", "dial")
	s.fail(gate, 30*time.Second, journal.TimedOut, "did not finish in 30s")
	s.undo(7, "watch", "watch")
	s.add(journal.Event{Kind: journal.KindUndo, Instance: 7, Hook: "didLoad", Name: "f", Outcome: journal.Failed})
	s.status("db", 7, journal.LoadFailed, "gate migrate timed out")
	check(t, s.events, `
    +0.0ms  orders      emit orderPlaced  orders/emit.go:9        0.3ms  PANIC
              audit     record            audit/plugin.go:28      0.3ms  PANIC
                audit   emit saved        audit/emit.go:9         0.3ms  PANIC
                  mail  send              mail/plugin.go:28       0.3ms  PANIC: boom …
    +0.3ms  db          gate migrate      db/plugin.go:28        30.00s  ██████████  TIMEOUT: did not finish in 30s
    +0.3ms  queue       onStart dial      queue/plugin.go:28             never ended
   +30.00s  load db FAILED, 2 watches, 1 handler undone (1 FAILED): gate migrate timed out
`)
}

func TestEventsThatLostTheirPartner(t *testing.T) {
	var s script
	s.add(journal.Event{Kind: journal.KindCommit})
	emit := s.emit(0, "orders", "tick")
	handler := s.add(journal.Event{Kind: journal.KindStart, Cause: emit.Seq, Owner: "audit", Type: "handler", Name: "count", Hook: "tick"})
	s.end(handler, 500*us)
	s.end(emit, 0)
	s.emit(0, "orders", "tick")
	s.add(journal.Event{Kind: journal.KindDropped, Count: 3})
	check(t, append(s.events[:1:1], s.events[3:]...), `
    +0.5ms  audit       count on tick                          0.5ms  █  ended here
    +0.5ms  orders      emit tick      orders/emit.go:9        0.5ms  █  ended here
    +0.5ms  orders      emit tick      orders/emit.go:9               never ended, or its end was dropped
    +0.5ms  3 timing events dropped under pressure
`)
}

func TestConcurrentEmitsKeepTheirOwnHandlers(t *testing.T) {
	var s script
	a, b := s.emit(0, host, "a"), s.emit(0, host, "b")
	inB, inA := s.start(b.Seq, "p", "handler", "inB"), s.start(a.Seq, "p", "handler", "inA")
	for _, e := range []journal.Event{inB, b, inA, a} {
		s.end(e, 0)
	}
	check(t, s.events, `
    +0.0ms  a                                                 0µs
              p         inA         p/plugin.go:28            0µs
    +0.0ms  b                                                 0µs
              p         inB         p/plugin.go:28            0µs
`)
}

func TestAReloadCountsEachInstanceAlone(t *testing.T) {
	var s script
	s.status("p", 1, journal.Active, "")
	s.status("p", 1, journal.Unloading, "")
	s.status("p", 1, journal.Active, "")
	s.status("p", 2, journal.Loading, "")
	s.status("p", 1, journal.Unloading, "")
	s.undo(1, "middleware", "middleware", "policy", "policy", "")
	s.undo(2, "goroutine")
	s.status("p", 2, journal.Active, "")
	s.status("p", 1, journal.Unloaded, "")
	s.status("p", 2, journal.Unloaded, "")
	check(t, s.events, `
    +0.0ms  load p: active
    +0.0ms  p stays active
    +0.0ms  load p: active after 0µs
    +0.0ms  unload p: 2 middleware, 2 policies, 1 effect undone
    +0.0ms  unload p: nothing undone
`)
}

func TestEmpty(t *testing.T) {
	if got := printed(t, nil); got != "the trace is empty\n" {
		t.Errorf("got %q", got)
	}
}

func TestAnyEventsPrintSafely(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	texts := []string{"", "a", host, "handler", "\x1b[2J", "a\r\nb", "\u202e\u009b\u2028", "\xff", strings.Repeat("é", 5000)}
	text := func() string { return texts[rng.IntN(len(texts))] }
	kinds := []journal.Kind{"emit", "emitted", "start", "run", "undo", "plugin", "dropped", "new"}
	statuses := []journal.Status{"loading", "active", "unloaded", "failed", "\a"}
	for range 100 {
		var s script
		for i := range uint64(40) {
			s.add(journal.Event{
				Kind: kinds[rng.IntN(len(kinds))], Status: statuses[rng.IntN(len(statuses))], Outcome: journal.Outcome(text()),
				Owner: text(), Type: text(), Name: text(), Hook: text(), At: text(), Error: text(), Detail: text(),
				Ref: rng.Uint64N(i + 2), Cause: rng.Uint64N(i + 2), Duration: time.Duration(rng.Int64()) - 1<<62,
			})
		}
		for line := range strings.SplitSeq(printed(t, s.events), "\n") {
			if !utf8.ValidString(line) || len(line) > 2000 || strings.ContainsFunc(line, func(r rune) bool { return !unicode.IsPrint(r) }) {
				t.Fatalf("unsafe line %q", line)
			}
		}
	}
}

func TestAStuckStepHoldsBoundedMemory(t *testing.T) {
	var s script
	stuck := s.start(0, "db", "gate", "migrate")
	for range 2 * maxHeld {
		s.end(s.emit(stuck.Seq, host, "tick"), us)
	}
	s.end(stuck, 0)
	var out strings.Builder
	p := New(&out, Options{})
	for _, e := range s.events {
		if err := p.Add(e); err != nil || p.held > maxHeld || len(p.table.rows) > pageRows {
			t.Fatalf("holds %d spans and %d rows: %v", p.held, len(p.table.rows), err)
		}
	}
	if err := p.Flush(); err != nil || p.held+len(p.open) != 0 {
		t.Fatalf("still holds %d spans, %d of them open: %v", p.held, len(p.open), err)
	}
	for text, want := range map[string]int{" 1µs": 2 * maxHeld, "gate migrate": 2} {
		if got := strings.Count(out.String(), text); got != want {
			t.Errorf("%q is there %d times, want %d", text, got, want)
		}
	}
	if lines := strings.Split(out.String(), "\n"); !strings.HasSuffix(lines[1], "still running") || !strings.HasSuffix(lines[len(lines)-2], "ended here") {
		t.Errorf("the gate's lines are %q and %q", lines[1], lines[len(lines)-2])
	}
}

func TestAWriteErrorEndsThePrint(t *testing.T) {
	r, w := io.Pipe()
	_ = r.Close()
	var s script
	for range 2 * pageRows {
		s.end(s.emit(0, host, "tick"), us)
	}
	for _, events := range [][]journal.Event{s.events[:2], s.events} {
		if err := Print(w, events); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("got %v", err)
		}
	}
}

func TestDurations(t *testing.T) {
	for d, want := range map[time.Duration]string{
		0: "0µs", 99 * us: "99µs", 100 * us: "0.1ms", 999_990 * us: "1.00s", 31020 * time.Millisecond: "31.02s", 2 * time.Hour: "2h0m0s",
	} {
		if got := Duration(d); got != want {
			t.Errorf("%v: got %s, want %s", d, got, want)
		}
	}
}

func BenchmarkPrint(b *testing.B) {
	for _, n := range []int{10_000, 1_000_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			var s script
			for range n / 4 {
				emit := s.emit(0, "orders", "tick")
				s.end(s.start(emit.Seq, "audit", "handler", "count"), us)
				s.end(emit, us)
			}
			for b.Loop() {
				_ = Print(io.Discard, s.events)
			}
		})
	}
}
