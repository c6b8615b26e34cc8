package trace

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
	"github.com/tenonfx/tenon/internal/testutil"
)

func output(t *testing.T, events []journal.Event, args ...string) string {
	t.Helper()
	file := recorder.File{Dir: t.TempDir(), MaxBytes: 1 << 30, MaxFiles: 1}
	file.Write(events)
	file.Close()
	var out strings.Builder
	cmd := Command()
	cmd.SetOut(&out)
	cmd.SetArgs(append(args, "--run-dir", file.Dir))
	testutil.OK(t, cmd.ExecuteContext(t.Context()))
	return out.String()
}

func TestChromeSpansNestOnTheirTracks(t *testing.T) {
	for seed := range uint64(50) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var events, open []journal.Event
		now, spans := time.Unix(1, 0), 0
		for seq := uint64(1); seq < 200; seq++ {
			now = now.Add(time.Duration(rng.IntN(3)) * 1001)
			e := journal.Event{Kind: journal.KindStart, Seq: seq, Time: now, Name: fmt.Sprint(seq)}
			if i := rng.IntN(len(open) + 1); i < len(open) && rng.IntN(2) == 0 {
				e.Kind, e.Ref, e.Duration = journal.KindRun, open[i].Seq, now.Sub(open[i].Time)
				open = slices.Delete(open, i, i+1) // in any order, so children outlive parents
			} else {
				if spans++; i < len(open) {
					e.Cause = open[i].Seq
				}
				if open = append(open, e); seq > 1 && rng.IntN(10) == 0 {
					spans--
					continue // dropped: only its end, if it has one, draws it
				}
			}
			if e.Kind == journal.KindRun && !slices.ContainsFunc(events, func(b journal.Event) bool { return b.Seq == e.Ref }) {
				spans++
			}
			events = append(events, e)
		}
		var doc struct{ TraceEvents []chromeEvent }
		testutil.OK(t, json.Unmarshal([]byte(output(t, events, "--chrome")), &doc))
		drawn := slices.DeleteFunc(doc.TraceEvents, func(e chromeEvent) bool { return e.Phase != "X" })
		testutil.Equal(t, len(drawn), spans)
		nanos := func(e chromeEvent) (from, to float64) {
			return math.Round(e.Time * 1000), math.Round((e.Time + *e.Duration) * 1000)
		}
		for _, a := range drawn {
			for _, b := range drawn {
				aFrom, aTo := nanos(a)
				if bFrom, bTo := nanos(b); a.TID == b.TID && aFrom < bFrom && bFrom < aTo && aTo < bTo {
					t.Fatalf("seed %d: %s and %s overlap on track %d", seed, a.Name, b.Name, a.TID)
				}
			}
		}
	}
}

func TestAHangIsNamedAfterTheWaterfallHasMovedOn(t *testing.T) {
	var events []journal.Event
	add := func(e journal.Event) uint64 {
		e.Seq, e.Time, e.Owner = uint64(len(events)+1), time.Unix(1, 0), "db"
		events = append(events, e)
		return e.Seq
	}
	add(journal.Event{Kind: journal.KindEmit, Hook: "flood"})
	add(journal.Event{Kind: journal.KindDropped, Count: 1})
	gate := add(journal.Event{Kind: journal.KindStart, Type: "gate", Name: "dial"})
	add(journal.Event{Kind: journal.KindEmit, Hook: "dialing", Cause: gate})
	for range 17_000 {
		add(journal.Event{Kind: journal.KindEmitted, Hook: "tick", Ref: add(journal.Event{Kind: journal.KindEmit, Hook: "tick"})})
	}
	_, summary, _ := strings.Cut(output(t, events, "--failed"), "started and never ended:\n")
	testutil.Equal(t, summary, "  db: gate dial, since +0.0ms (event 3)\n  db: emit flood, since +0.0ms (event 1), unless its end was dropped\n")
}
