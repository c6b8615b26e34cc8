package cluster_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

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
