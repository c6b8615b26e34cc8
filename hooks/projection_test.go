package hooks_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestARequestReadsItsOwnWriteThroughoutAReload(t *testing.T) {
	var owner *hooks.List
	var instances atomic.Int32
	replaying, resume, entered, write := make(chan struct{}), make(chan struct{}), make(chan struct{}), make(chan struct{})
	a := apptest.Start(t, tu.Plugin("ledger", with(func(l *hooks.List) { owner = l; counted.Insert(l, hooks.Durable()) })),
		tu.Plugin("view ledger", fx.Invoke(func(l *hooks.List, r *http.Router) {
			var view seen
			second := instances.Add(1) == 2
			counted.Project(l, func(ctx context.Context, e hooks.Event[int]) error {
				if second && e.Seq == 1 {
					close(replaying)
					<-resume
				}
				return view.add(ctx, e)
			})
			count := func(c *fiber.Ctx) error { return c.SendString(fmt.Sprint(len(view.all()))) }
			hooks.WillReady.Register(l, func(context.Context) error { return lo.Validate(!second || len(view.all()) == 100, "ready too early") })
			r.Get("/count", count)
			r.Get("/late", func(c *fiber.Ctx) error {
				close(entered)
				<-write
				return errors.Join(counted.Emit(c.UserContext(), owner, 0), count(c))
			})
		})))
	emit(t, a, 0)
	late := tu.Async(func() string { return a.Get("/late").Body })
	tu.Recv(t, entered)
	reloaded := tu.Async(func() error { return tu.Err(a.Host.Reload(t.Context(), "view")) })
	tu.Recv(t, replaying)
	emit(t, a, lo.Range(99)...)
	close(resume)
	tu.Eventually(t, "the old instance drains", func() bool {
		return slices.ContainsFunc(a.Journal.Events(), func(e journal.Event) bool { return e.Status == journal.Unloading })
	})
	tu.Equal(t, a.Get("/count").Body, "100")
	close(write)
	tu.Equal(t, tu.Recv(t, late), "101")
	tu.OK(t, tu.Recv(t, reloaded))
}

func TestAStuckProjectionShowsAndCanBeSkipped(t *testing.T) {
	var view *seen
	var consumers *hooks.Consumers
	base := fx.Options(onDisk(t), ledger(), fx.Populate(&consumers), apptest.Set("events.retryMax", "1h"), apptest.Set("events.retryMin", "1h"))
	picky := tu.Plugin("view ledger", with(func(l *hooks.List) {
		view = new(seen)
		counted.Project(l, func(ctx context.Context, e hooks.Event[int]) error {
			if e.Payload < 0 {
				return errBroken
			}
			return view.add(ctx, e)
		})
	}))
	a, ctx := apptest.Start(t, base, picky), t.Context()
	readers := func() []hooks.Consumer { return lo.Must(consumers.Readers(ctx)) }
	emit(t, a, 1, -2, 3)
	tu.Equal(t, readers(), []hooks.Consumer{{Hook: "counted", Name: "projection:view", Position: 1, Lag: 2, Attempts: 1, Error: "broken", Reader: true}})
	tu.Fails(t, consumers.Skip(ctx, "counted", "projection:view", 3), hooks.ErrNotStuck)
	tu.OK(t, consumers.Skip(ctx, "counted", "projection:view", 2))
	view.await(t, 1, 3)
	tu.Equal(t, readers(), nil)

	tu.Changed(t)(a.Host.Unload(ctx, "view"))
	emit(t, a, -4)
	tu.Fails(t, tu.Err(a.Host.Load(ctx, "view")), errBroken, "tenon events skip counted projection:view 4")
	tu.OK(t, consumers.Skip(ctx, "counted", "projection:view", 4))
	tu.OK(t, a.Stop())
	apptest.Start(t, base, picky)
	tu.Equal(t, view.payloads(), []int{1, 3})
}

func TestEmitRefusesWhatItCannotReadBack(t *testing.T) {
	a := apptest.Start(t)
	failed := hooks.Define[struct{ Cause error }]("failed")
	failed.Insert(a.Hooks, hooks.Durable())
	tu.OK(t, failed.Emit(t.Context(), a.Hooks, struct{ Cause error }{}))
	tu.Fails(t, failed.Emit(t.Context(), a.Hooks, struct{ Cause error }{errBroken}), hooks.ErrPayload, "cannot be read back")
}

// total is a projection with a snapshot. Its padding makes that several chunks.
type total struct {
	Sum      int
	Padding  []byte
	Replayed int `json:"-"`
}

func totals(version, padding int, state *total) fx.Option {
	return tu.Plugin("totals ledger", with(func(l *hooks.List) {
		*state = total{Padding: make([]byte, padding)}
		_, _ = rand.Read(state.Padding)
		counted.Project(l.With(hooks.Snapshot("sum", version, func() total { return *state }, func(saved total) error {
			*state = saved
			return nil
		})), func(_ context.Context, e hooks.Event[int]) error {
			state.Sum, state.Replayed = state.Sum+e.Payload, state.Replayed+1
			return nil
		})
	}))
}

func TestASnapshotSavesTheReplayUnlessItIsBad(t *testing.T) {
	ctx := t.Context()
	for name, spoil := range map[string]func(s store.Store, version *int){
		"good":        nil,
		"new version": func(_ store.Store, version *int) { *version++ },
		"chunk lost": func(s store.Store, _ *int) {
			chunks := lo.Must(s.Read(ctx, "tenon.snapshot.counted/totals/sum", 0, 100))
			tu.Equal(t, len(chunks), 3) // only the last snapshot's
			tu.OK(t, s.Trim(ctx, "tenon.snapshot.counted/totals/sum", chunks[0].Seq))
		},
		"manifest cut": func(s store.Store, _ *int) { editManifest(t, s, func(m string) string { return m[:len(m)/2] }) },
		"other stream": func(s store.Store, _ *int) {
			editManifest(t, s, func(m string) string { return strings.Replace(m, `"id":"`, `"id":"X`, 1) })
		},
	} {
		t.Run(name, func(t *testing.T) {
			var state total
			s, version := store.Memory(), 1
			life := func(numbers ...int) []int {
				a := apptest.Start(t, driver(s), ledger(), totals(version, 600<<10, &state))
				emit(t, a, numbers...)
				tu.OK(t, a.Stop())
				return []int{state.Sum, state.Replayed}
			}
			life(1, 2, 3)
			if spoil != nil {
				spoil(s, &version)
			}
			tu.Equal(t, life(4), []int{10, lo.Ternary(spoil == nil, 1, 4)})
			tu.Equal(t, life(), []int{10, 0})
		})
	}
}

func editManifest(t *testing.T, s store.Store, edit func(string) string) {
	c := lo.Must(s.Cursors(t.Context(), "tenon.readers"))[0]
	c.Holder = edit(c.Holder)
	tu.OK(t, tu.Err(s.SaveCursor(t.Context(), c)))
}

func TestRetentionKeepsWhatFollowsASnapshot(t *testing.T) {
	var state total
	var view *seen
	a := apptest.Start(t, ledger(), totals(1, 0, &state), projector(&view),
		apptest.Set("events.retention.counted.maxEvents", 1), apptest.Set("events.trimEvery", "1ms"))
	emit(t, a, 1, 2)
	tu.Changed(t)(a.Host.Unload(t.Context(), "totals"))
	emit(t, a, 3, 4)
	tu.Eventually(t, "the rest is dropped", func() bool {
		tu.Changed(t)(a.Host.Reload(t.Context(), "view"))
		return len(view.all()) == 2
	})
	tu.Changed(t)(a.Host.Load(t.Context(), "totals"))
	tu.Equal(t, []int{state.Sum, state.Replayed}, []int{10, 2})
}

func TestTheVersion1SnapshotAndParkedEventOpen(t *testing.T) {
	file := filepath.Join(t.TempDir(), "events.db")
	tu.WriteFile(t, file, string(lo.Must(os.ReadFile("testdata/v1-listeners.db"))))
	var state total
	var consumers *hooks.Consumers
	apptest.Start(t, sqlite.Module(), apptest.Set("sqlite.file", file), ledger(), totals(1, 0, &state), fx.Populate(&consumers))
	tu.Equal(t, []int{state.Sum, state.Replayed}, []int{6, 0})
	parked := lo.Must(consumers.Parked(t.Context(), "", ""))[0]
	tu.Equal(t, []any{parked.Consumer, parked.Seq, string(parked.Payload), parked.Error}, []any{"mailer", uint64(2), "2", "broken"})
}

func TestOnlyAReplayThatMakesProgressOutlastsTheStartTimeout(t *testing.T) {
	for name, tc := range map[string]struct {
		each time.Duration
		opts []fx.Option
		err  error
	}{
		"slow":          {10 * time.Second, nil, nil},
		"stuck":         {time.Minute, nil, context.DeadlineExceeded},
		"a limit given": {10 * time.Second, []fx.Option{fx.StartTimeout(time.Minute)}, context.DeadlineExceeded},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var log tu.Notes
				s := filled(t, store.Memory(), 20)
				_, err := apptest.Try(t, driver(s), app.NoServer(), app.LogHandler(slog.NewTextHandler(&log, nil)), fx.Options(tc.opts...), ledger(), with(func(l *hooks.List) {
					counted.Project(l, func(ctx context.Context, _ hooks.Event[int]) error {
						select {
						case <-time.After(tc.each):
						case <-ctx.Done():
						}
						return nil
					})
				}))
				if !errors.Is(err, tc.err) {
					t.Errorf("got %v, want %v", err, tc.err)
				}
				tu.Equal(t, log.Has("a projection is replaying", "of=20"), tc.each < time.Minute)
			})
		})
	}
}

func filled(t testing.TB, s store.Store, events int) store.Store {
	for part := range slices.Chunk(lo.Range(events), 10_000) {
		last := lo.Must(durable.Last(t.Context(), s, "counted"))
		tu.OK(t, tu.Err(durable.AppendOnce(t.Context(), s, "counted", last, lo.Map(part, func(int, int) store.Event { return durable.NewEvent(1, []byte("1")) }))))
	}
	return s
}

// BenchmarkBootWithASnapshot leaves out the first boot, which replays all.
func BenchmarkBootWithASnapshot(b *testing.B) {
	for _, events := range []int{1000, 1_000_000} {
		b.Run(fmt.Sprint(events), func(b *testing.B) {
			file := filepath.Join(b.TempDir(), "events.db")
			tu.OK(b, filled(b, lo.Must(sqlite.Open(b.Context(), file)), events).Close())
			var state total
			boot := func() {
				tu.OK(b, apptest.Start(b, app.LogHandler(slog.DiscardHandler), sqlite.Module(), apptest.Set("sqlite.file", file), ledger(), totals(1, 0, &state)).Stop())
				tu.Equal(b, state.Sum, events)
			}
			began := time.Now()
			boot()
			replay := time.Since(began)
			for b.Loop() {
				boot()
			}
			b.ReportMetric(replay.Seconds(), "s/replay")
		})
	}
}
