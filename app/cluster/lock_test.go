package cluster_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/samber/lo/parallel"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/hooks/store/sqlite"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/app/cluster"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestLocksAndClaims(t *testing.T) {
	eachLayout(t, func(t *testing.T, start func(...fx.Option) []*apptest.App) {
		var selves []*plugin.Instance
		start(fx.Invoke(func(self *plugin.Instance) { selves = append(selves, self) }))
		a, b, mine := selves[0], selves[len(selves)-1], errors.New("mine")
		try := func(name string) error {
			return cluster.WithLock(t.Context(), b, name, func(context.Context) error { return mine })
		}
		tu.OK(t, cluster.WithLock(t.Context(), a, "l", func(context.Context) error {
			tu.Fails(t, try("l"), cluster.ErrLocked)
			tu.Fails(t, try("other"), mine)
			return nil
		}))
		tu.Fails(t, try("l"), mine)

		for tick := range int64(5) {
			var wins atomic.Int32
			var rivals sync.WaitGroup
			for _, self := range []*plugin.Instance{a, b, a, b} {
				rivals.Go(func() {
					wins.Add(lo.Ternary[int32](lo.Must(cluster.Claim(t.Context(), self, "c", time.Unix(10+tick, 0))), 1, 0))
				})
			}
			rivals.Wait()
			tu.Equal(t, wins.Load(), 1)
		}
		tu.Equal(t, lo.Must(cluster.Claim(t.Context(), a, "c", time.Unix(9, 0))), false)
		tu.Fails(t, tu.Err(cluster.Claim(t.Context(), a, "c", time.Time{})), nil, "1970")
	})
}

func TestAnotherLeadsWhenTheLeaderStops(t *testing.T) {
	m, leaders := newMachine(t), make(chan int, 2)
	var leading atomic.Int32
	close(m.ready)
	p := fx.Invoke(func(self *plugin.Instance) {
		cluster.Lead(self, "l", func(ctx context.Context) error {
			tu.Equal(t, leading.Add(1), 1)
			defer leading.Add(-1)
			leaders <- cluster.Self(self).Slot
			<-ctx.Done()
			return nil
		})
	})
	workers := []*apptest.App{m.worker(1, p), m.worker(2, p)}
	first := tu.Recv(t, leaders)
	tu.OK(t, workers[first-1].Stop())
	tu.Equal(t, tu.Recv(t, leaders), 3-first)
}

func TestAppsThatShareAFileShareLocksWhichLeaveNothing(t *testing.T) {
	file, ctx := filepath.Join(t.TempDir(), "events.db"), t.Context()
	var one, two *plugin.Instance
	for _, self := range []**plugin.Instance{&one, &two} {
		apptest.Start(t, sqlite.Module(), apptest.Set("sqlite.file", file), fx.Populate(self))
	}
	nothing := func(context.Context) error { return nil }
	tu.Fails(t, cluster.WithLock(ctx, one, "x", func(context.Context) error { return cluster.WithLock(ctx, two, "x", nothing) }), cluster.ErrLocked)
	for n := range 200 { // some are cancelled while they are taken
		brief, cancel := context.WithTimeout(ctx, time.Duration(n)*3*time.Microsecond)
		if err := cluster.WithLock(brief, one, "x", nothing); !errors.Is(err, context.DeadlineExceeded) {
			tu.OK(t, err)
		}
		cancel()
	}
	s := lo.Must(sqlite.Open(ctx, file))
	defer s.Close()
	tu.Equal(t, lo.Must(s.Cursors(ctx, "")), nil)
}

// BenchmarkLockAndClaim takes a new lock and a new claim, in a SQLite store that has so many claims.
func BenchmarkLockAndClaim(b *testing.B) {
	for _, names := range []int{0, 1_000_000} {
		b.Run(fmt.Sprint(names), func(b *testing.B) {
			var self *plugin.Instance
			apptest.Start(b, app.LogHandler(slog.DiscardHandler), sqlite.Module(), apptest.Set("host.runDir", b.TempDir()), fx.Populate(&self))
			claim := func(name string) error { return tu.Err(cluster.Claim(b.Context(), self, name, time.Now())) }
			for part := range slices.Chunk(lo.Range(names), 500) {
				tu.OK(b, errors.Join(parallel.Map(part, func(n, _ int) error { return claim(fmt.Sprint(n)) })...))
			}
			for b.Loop() {
				name := rand.Text()
				tu.OK(b, cluster.WithLock(b.Context(), self, name, func(context.Context) error { return claim(name) }))
			}
		})
	}
}
