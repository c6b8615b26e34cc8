package recorder

import (
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

func always() bool { return true }

func TestLogLines(t *testing.T) {
	want := []string{
		`level=DEBUG msg="effect route GET /a" plugin=orders at=o/p.go:3 seq=1`,
		`level=INFO msg="plugin active" plugin=orders dependencies=db,cache? seq=2`,
		`level=WARN msg="run handler f" hook=h outcome=error error=boom took=1ms seq=3`,
		`level=DEBUG msg=emitted hook=h outcome=error error=boom seq=4`,
	}
	for debug, want := range map[bool][]string{true: want, false: want[1:3]} {
		var out strings.Builder
		r := New(8)
		r.AttachLog(slog.NewTextHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return a
		}}), func() bool { return debug })
		add(r, journal.Event{Kind: journal.KindEffect, Owner: "orders", Type: "route", Name: "GET /a", At: "o/p.go:3"})
		add(r, journal.Event{Kind: journal.KindPlugin, Owner: "orders", Status: journal.Active, Names: []string{"db", "cache?"}})
		add(r, journal.Event{Kind: journal.KindRun, Type: "handler", Name: "f", Hook: "h", Outcome: journal.Failed, Error: "boom", Duration: time.Millisecond})
		add(r, journal.Event{Kind: journal.KindEmitted, Hook: "h", Outcome: journal.Failed, Error: "boom"})
		r.Close(t.Context())
		equal(t, strings.Split(strings.TrimSpace(out.String()), "\n"), want)
	}
}

func TestAStuckLogHoldsNobodyUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, open := New(8), make(chan struct{})
		h := &logs{then: func() { <-open }}
		r.AttachLog(h, always)
		flood(r, journal.KindUndo, 1)
		synctest.Wait()
		flood(r, journal.KindUndo, 2*queueLimit+7)
		close(open)
		r.Flush(t.Context())
		equal(t, len(h.records), 2*queueLimit+2)
		attrs := map[string]string{}
		h.records[len(h.records)-1].Attrs(func(a slog.Attr) bool { attrs[a.Key] = a.Value.String(); return true })
		equal(t, attrs, map[string]string{"plugin": "tenon", "count": "7", "detail": "from the log only"})
		equal(t, r.State().Dropped(), 0)
	})
}

func TestALogHandlerMayRecordAndPanic(t *testing.T) {
	r := New(8)
	var once sync.Once
	h := &logs{then: func() {
		once.Do(func() {
			flood(r, journal.KindEffect, 1)
			panic("bad handler")
		})
	}}
	r.AttachLog(h, always)
	flood(r, journal.KindCommit, 1)
	r.Close(t.Context())
	equal(t, h.messages(), []string{"effect"})
}
