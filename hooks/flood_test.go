package hooks_test

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// traceOf returns the events of all trace files in dir, which must be in order, and their size.
func traceOf(t *testing.T, dir string) (events []journal.Event, size int) {
	for _, name := range lo.Must(filepath.Glob(filepath.Join(dir, "trace-*"))) {
		data := lo.Must(os.ReadFile(name))
		r := lo.Must(journal.NewReader(bytes.NewReader(data)))
		e, err := r.Next()
		for ; err == nil; e, err = r.Next() {
			events = append(events, e)
		}
		tu.Fails(t, err, io.EOF)
		size += len(data)
	}
	return events, size
}

func TestTheFileKeepsWhatMattersOfAFlood(t *testing.T) {
	const seconds, perSecond, inner = 10, 5000, hooks.Hook[int]("inner")
	for _, keepAll := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			dir, ctx := t.TempDir(), t.Context()
			a := apptest.Start(t, app.NoServer(), app.LogHandler(slog.DiscardHandler), apptest.Set("host.runDir", dir),
				apptest.Set("journal.keepAll", keepAll), apptest.Set("journal.maxFileBytes", 1<<30))
			for _, hook := range []hooks.Hook[int]{counted, inner, "rare"} {
				hook.Insert(a.Hooks)
			}
			counted.Register(a.Hooks, func(ctx context.Context, n int) error { return inner.Emit(ctx, a.Hooks, n) })
			counted.Register(a.Hooks, func(_ context.Context, n int) error {
				time.Sleep(lo.Ternary(n%perSecond == 4000, 100*time.Millisecond, time.Second/perSecond))
				return lo.Ternary(n%perSecond == 3000, errBroken, nil)
			})
			total := lo.Ternary(keepAll, 1, seconds) * perSecond
			for n := range total {
				_ = counted.Emit(ctx, a.Hooks, n)
				if n%perSecond == 0 {
					tu.OK(t, a.Hooks.EmitHook(ctx, "rare", 0))
				}
			}
			tu.OK(t, a.Stop())

			events, size := traceOf(t, dir)
			ends := func(hook string, also func(journal.Event) bool) int {
				return lo.CountBy(events, func(e journal.Event) bool { return e.Kind == journal.KindEmitted && e.Hook == hook && also(e) })
			}
			all := func(journal.Event) bool { return true }
			kept := ends("counted", all)
			tu.Equal(t, []bool{kept == total, size < seconds*100_000}, []bool{keepAll, !keepAll})
			tu.Equal(t, []int{
				ends("counted", func(e journal.Event) bool { return e.Outcome != journal.OK }),
				ends("counted", func(e journal.Event) bool { return e.Duration >= 100*time.Millisecond }), ends("rare", all),
			}, slices.Repeat([]int{total / perSecond}, 3))
			timing := lo.CountBy(events, func(e journal.Event) bool {
				return (e.Hook == "counted" || e.Hook == "inner") && e.Kind.Timing() && e.Kind != journal.KindSummary
			})
			tu.Equal(t, timing, 8*kept) // each is whole

			var tally journal.Tally
			for _, e := range events {
				tally.Apply(e)
			}
			tu.Equal(t, tally.Stats(), a.Journal.Stats())
			top := tally.Stats()[0]
			tu.Equal(t, []any{top.Hook, top.Type, int(top.Count), int(top.Failures)}, []any{"counted", "emit", total, total / perSecond})
			tu.Equal(t, (top.P50-200*time.Microsecond).Abs() < 13*time.Microsecond, true)
		})
	}
}

func TestTheBootIsKeptAndTheTraceResumesAfterAFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := filepath.Join(t.TempDir(), "run")
		a := apptest.Start(t, app.NoServer(), apptest.Set("host.runDir", dir), apptest.Set("journal.maxFileBytes", 1024), apptest.Set("journal.maxFiles", 3), counter())
		traffic := func() {
			for range 50 {
				emit(t, a, 1)
				time.Sleep(100 * time.Millisecond)
			}
		}
		traffic()
		tu.OK(t, os.Rename(dir, dir+".before"))
		tu.WriteFile(t, dir, "in the way")
		traffic()
		tu.OK(t, os.Remove(dir))
		traffic()
		tu.OK(t, a.Stop())
		before, _ := traceOf(t, dir+".before")
		tu.Equal(t, lo.CountBy(before, func(e journal.Event) bool {
			return e.Hook == "configWillLoad" && e.Kind.Timing() || e.Hook == "didReady" && e.Kind.Timing()
		}), 4)
		after, _ := traceOf(t, dir)
		tu.Equal(t, lo.LastOrEmpty(after).Type, "stop")
	})
}
