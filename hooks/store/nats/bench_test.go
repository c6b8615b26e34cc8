package nats_test

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store/nats"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/natstest"
)

func BenchmarkStore(b *testing.B) {
	for _, setup := range []struct {
		name  string
		start func(*testing.B) *server.Server
	}{
		{"stock", func(b *testing.B) *server.Server { return natstest.Start(b) }},
		{"syncAlways", func(b *testing.B) *server.Server {
			return natstest.Start(b, func(o *server.Options) { o.SyncAlways = true })
		}},
		{"cluster", func(b *testing.B) *server.Server { return natstest.Cluster(b)[0] }},
	} {
		b.Run(setup.name, func(b *testing.B) {
			s, payload := open(b, fresh(setup.start(b))), string(make([]byte, 100))
			tu.OK(b, tu.Err(s.Append(b.Context(), "a", event(payload))))
			for _, emitters := range []int{1, 64} {
				b.Run(fmt.Sprint("append/emitters=", emitters), func(b *testing.B) {
					var done atomic.Int64
					var emitting sync.WaitGroup
					for range emitters {
						emitting.Go(func() {
							for done.Add(1) <= int64(b.N) {
								lo.Must(s.Append(b.Context(), "a", event(payload)))
							}
						})
					}
					emitting.Wait()
					b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "events/s")
				})
			}
			b.Run("replay", func(b *testing.B) {
				var after, read uint64
				for b.Loop() {
					n := uint64(len(lo.Must(s.Read(b.Context(), "a", after, 64))))
					after, read = lo.Ternary(n > 0, after+n, 0), read+n
				}
				b.ReportMetric(float64(read)/b.Elapsed().Seconds(), "events/s")
			})
		})
	}
}

// BenchmarkHosts runs whole apps, each with its own connection, in this process and on its cores.
func BenchmarkHosts(b *testing.B) {
	for _, count := range []int{10, 100, 300} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			srv := natstest.Start(b)
			var projecting sync.WaitGroup
			hosts := lo.Times(count, func(int) *apptest.App {
				return apptest.Start(b, nats.Module(), apptest.Set("nats.url", srv.ClientURL()),
					apptest.Set("journal.file", false), apptest.Set("log.level", slog.LevelError.String()),
					tu.Plugin("site", fx.Invoke(func(r *http.Router) { r.Get("/", tu.Text("open")) })),
					fx.Invoke(func(list *hooks.List) {
						placed.Insert(list, hooks.Durable())
						placed.Project(list, func(context.Context, hooks.Event[int]) error { projecting.Done(); return nil })
					}))
			})
			measure := func(name string, op func(b *testing.B)) {
				b.Run(name, func(b *testing.B) {
					before := lo.Must(srv.Varz(nil)).InMsgs
					for b.Loop() {
						op(b)
					}
					b.ReportMetric(float64(lo.Must(srv.Varz(nil)).InMsgs-before)/float64(b.N), "requests/op")
				})
			}
			time.Sleep(4 * time.Second) // past each host's first beat, in which it reads all members
			measure("change", func(b *testing.B) { tu.Changed(b)(hosts[0].Host.Reload(b.Context(), "site")) })
			measure("event to all", func(b *testing.B) {
				projecting.Add(count)
				tu.OK(b, placed.Emit(b.Context(), hosts[0].Hooks, 1))
				projecting.Wait()
			})
			measure("idle for 10s", func(*testing.B) { time.Sleep(10 * time.Second) })
		})
	}
}
