package nats_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/extend/schedule"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/natstest"
	"github.com/tenonfx/tenon/plugin"
)

// ticks is what the agents gave out, and what the workers ran.
type ticks struct {
	runs atomic.Int64

	mu     sync.Mutex
	givers map[int64][]int // the hosts, by the tick's second
}

// job runs each second, and may overlap, so that only its claim keeps a tick from running twice.
// A job isn't told its tick, but a strategy is.
func (k *ticks) job(host int) fx.Option {
	return fx.Options(schedule.Plugin, tu.Plugin("clock schedule",
		plugin.Agent(fx.Invoke(func(self *plugin.Instance) {
			schedule.AddStrategy(self, "noted", func(_ context.Context, tick schedule.Tick) ([]cluster.Process, error) {
				k.mu.Lock()
				defer k.mu.Unlock()
				k.givers[tick.At.Unix()] = lo.Uniq(append(k.givers[tick.At.Unix()], host)) // it is asked again if a worker is silent
				return lo.Samples(tick.Workers, 1), nil
			})
		})),
		fx.Invoke(func(jobs schedule.Jobs) {
			jobs.Add(schedule.Job{Name: "tick", Every: time.Second, Type: "noted", Overlap: true, Run: func(context.Context) error {
				k.runs.Add(1)
				return nil
			}})
		})))
}

// next waits until the job has run once more, and returns the host that gave out the latest tick.
func (k *ticks) next(t *testing.T) int {
	t.Helper()
	before := k.runs.Load()
	tu.Eventually(t, "the job runs", func() bool { return k.runs.Load() > before })
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.givers[lo.Max(lo.Keys(k.givers))][0]
}

func TestLosingTheStreamsLeaderAndTheLeadingAgent(t *testing.T) {
	t.Parallel()
	nodes := natstest.Cluster(t)
	url := strings.Join(lo.Map(nodes, func(s *server.Server, _ int) string { return s.ClientURL() }), ",")
	var consumed, acknowledged tu.Notes
	clock := &ticks{givers: map[int64][]int{}}
	hosts := lo.Times(2, func(i int) *host {
		return startHost(t, url, &consumed, clock.job(i), apptest.Set("nats.timeout", patience), apptest.Set("events.lease", time.Second))
	})

	var orders, stored atomic.Int64
	var emitting sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	defer emitting.Wait()
	defer stop()
	for _, h := range slices.Repeat(hosts, 2) {
		emitting.Go(func() {
			for pace := time.Tick(10 * time.Millisecond); ctx.Err() == nil; <-pace {
				if order := int(orders.Add(1)); placed.Emit(ctx, h.Hooks, order) == nil {
					acknowledged.Add(fmt.Sprint("order ", order))
					stored.Add(1)
				}
			}
		})
	}
	busy := func() {
		t.Helper()
		before := stored.Load()
		tu.Eventually(t, "more orders are acknowledged", func() bool { return stored.Load() > before+20 })
	}
	busy()
	clock.next(t)

	stream, _ := lo.Find(streamsOf(t, nodes[0]), func(info *jetstream.StreamInfo) bool { return info.Config.Description == "orderPlaced" })
	leader, _ := lo.Find(nodes, func(s *server.Server) bool { return s.Name() == stream.Cluster.Leader })
	natstest.Stop(leader)
	busy()

	// It stops just after a tick, which the next leader finds due.
	leading := clock.next(t)
	tu.OK(t, hosts[leading].Stop())
	survivor := hosts[1-leading]
	tu.Eventually(t, "the other agent keeps time", func() bool { return clock.next(t) == 1-leading })
	busy()
	stop()
	emitting.Wait()
	tu.OK(t, placed.Emit(t.Context(), survivor.Hooks, -1))
	tu.Eventually(t, "the listeners have all", func() bool { return survivor.projected.Has("order -1") && consumed.Has("order -1") })
	tu.OK(t, survivor.Stop())

	want, projected := acknowledged.Take(), survivor.projected.Take()
	tu.Equal(t, lo.Without(want, projected...), nil)
	tu.Equal(t, lo.Without(want, consumed.Take()...), nil)
	tu.Equal(t, lo.FindDuplicates(projected), nil)
	tu.Equal(t, lo.PickBy(clock.givers, func(_ int64, hosts []int) bool { return len(hosts) > 1 }), nil)
	if runs := int(clock.runs.Load()); runs > len(clock.givers) {
		t.Errorf("%d ticks had %d runs", len(clock.givers), runs)
	}
	t.Logf("%d orders were acknowledged, and %d ticks given out", len(want), len(clock.givers))
}
