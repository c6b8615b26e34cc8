package recorder

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
)

func TestTheEncoderAgreesWithPackageJSON(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	texts := []string{"", "orders", "a/b.go:1", `"\`, "<", ">", "&", "\n\x00", "\x7f", "é€\u2028", "\xff"}
	text := func() string { return texts[rng.IntN(len(texts))] }
	number := func() uint64 { return rng.Uint64() >> (1 + 8*rng.IntN(9)) }
	for _, zone := range []*time.Location{time.UTC, time.FixedZone("", -(3*3600 + 1800))} {
		enc := encoder{start: time.Date(2026, 12, 31, 23, 59, 58, 500e6, zone)}
		for range 5000 {
			unit := time.Duration([]int{1, 1e3, 1e6, 1e8}[rng.IntN(4)])
			c := record{
				step: &Step{Owner: text(), Instance: number(), At: text(), Type: text(), Name: text(), Hook: text(), Emit: rng.IntN(2) == 0},
				seq:  number(), ref: number(), cause: number(), took: time.Duration(number()),
				at: time.Duration(rng.Int64N(3e9)).Truncate(unit),
			}
			if got, want := string(lo.Must(enc.append(nil, &c))), string(lo.Must(json.Marshal(c.event(enc.start))))+"\n"; got != want {
				t.Fatalf("got  %swant %s", got, want)
			}
		}
	}
}

// Moments of any length, with failures in their midst, cross the ends of pages that are used again.
func TestMemoryAndTheFileHaveWhatWasRecorded(t *testing.T) {
	for _, keep := range []int{1, pageSize, 2*pageSize + 7} {
		rng, dir := rand.New(rand.NewPCG(7, 8)), t.TempDir()
		r := New(keep)
		r.Attach(&File{Dir: dir, MaxBytes: 1 << 30, MaxFiles: 1})
		steps := lo.Times(5, func(i int) *Step { return &Step{Owner: "p", Name: fmt.Sprint("step", i)} })
		var want []string
		describe := func(e journal.Event, _ int) string {
			return fmt.Sprint(e.Seq, e.Kind, e.Name, e.Ref, e.Cause, e.Outcome, e.Error)
		}
		expect := func(e journal.Event) {
			e.Seq = uint64(len(want) + 1)
			want = append(want, describe(e, 0))
		}
		for len(want) < 6*pageSize {
			m := r.Now()
			for range rng.IntN(4) {
				var s Span
				step, cause := steps[rng.IntN(len(steps))], rng.Uint64N(3)
				m.Begin(&s, step, nil, cause, 0)
				expect(journal.Event{Kind: journal.KindStart, Name: step.Name, Cause: cause})
				end := journal.Event{Kind: journal.KindRun, Name: step.Name, Cause: cause, Ref: uint64(len(want)), Outcome: journal.OK}
				switch rng.IntN(8) {
				case 0:
					continue
				case 1:
					end.Outcome, end.Error = journal.Failed, "boom"
					m.Fail(&s, step, nil, end.Outcome, end.Error)
				default:
					m.End(&s, step, nil)
				}
				expect(end)
			}
			if m.Close(); rng.IntN(40) == 0 {
				after := rng.IntN(len(want) + 1)
				equal(t, lo.Map(r.Events(uint64(after)), describe), want[max(after, len(want)-keep):])
			}
		}
		r.Close(t.Context())
		_, written := readTrace(t, traces(t, dir)[0])
		equal(t, lo.Map(written, describe), want)
		equal(t, written[len(written)-keep:], r.Events(0))
		equal(t, r.timing.evicted(), uint64(len(want)-keep))
	}
}

func TestASlowSinkKeepsItsPagesAndCountsWhatItMissed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, sink := stalled()
		run(r, &Step{Name: "early"}, queueLimit/2-1)
		flood(r, journal.KindEffect, 1) // so that the limit falls within a moment
		run(r, &Step{Name: "late"}, 4*pageSize)
		close(sink.open)
		r.Flush(t.Context())
		names := lo.CountValuesBy(sink.events, func(e journal.Event) string { return e.Name })
		equal(t, [2]int{names["early"], names["late"]}, [2]int{queueLimit - 2, 1})
		equal(t, r.State().Dropped(), 8*pageSize-1)
		synctest.Wait()
		equal(t, lo.Map(r.timing.kept, func(p *page, _ int) int { return p.users }), []int{1, 1})
	})
}

func TestAStepThatHangsIsOnDiskAndInEachLaterPart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		r := toFile(dir, 4096, 1000, &logs{})
		m := r.Now()
		m.Begin(new(Span), &Step{Name: "hangs"}, nil, 0, 0)
		m.Close()
		synctest.Wait()
		_, events := readTrace(t, traces(t, dir)[0])
		equal(t, events, r.Events(0))
		run(r, &Step{Name: "quick"}, 100)
		r.Close(t.Context())
		parts := traces(t, dir)
		equal(t, len(parts) > 2, true)
		for _, part := range parts {
			_, later := readTrace(t, part)
			equal(t, later[0], events[0])
		}
	})
}
