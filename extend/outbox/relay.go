package outbox

import (
	"context"
	"errors"
	"os"
	"sync/atomic"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

// pollEvery is how often the relay looks for rows that nobody waits for.
const pollEvery = 250 * time.Millisecond

// relay is the table as a hooks.Source, while this instance leads.
type relay struct {
	table   table
	self    *plugin.Instance
	woken   chan struct{}
	leads   atomic.Bool
	failure atomic.Pointer[string] // of the last step
}

func (r *relay) topic() cluster.Topic[struct{}] {
	return cluster.Topic[struct{}]("outbox." + r.table.id)
}

func (r *relay) join(list *hooks.List) error {
	lock := "outbox." + r.table.id
	if r.table.dialect == SQLite { // machines that began with copies of one file must each relay their own
		host, _ := os.Hostname()
		lock += "@" + lo.Substring(host, 0, 64)
	}
	heard := r.topic().Subscribe(r.self, func(context.Context, cluster.Process, struct{}) error {
		r.wakeHere()
		return nil
	})
	led := cluster.Lead(r.self, lock, func(ctx context.Context) error {
		r.leads.Store(true)
		defer r.leads.Store(false)
		defer r.failure.Store(nil)
		return list.Relay(ctx, r.table.name+"."+r.table.id, r)
	})
	return errors.Join(heard.Err(), led.Err())
}

func (r *relay) wake(ctx context.Context) {
	if r.leads.Load() {
		r.wakeHere()
	} else {
		_ = r.topic().Send(ctx, r.self, cluster.All, struct{}{}) // or else the leader's poll finds it
	}
}

func (r *relay) wakeHere() {
	select {
	case r.woken <- struct{}{}:
	default:
	}
}

func (r *relay) Next(ctx context.Context) ([]hooks.Pending, error) { return r.table.next(ctx) }

func (r *relay) Remove(ctx context.Context, ids []string) error { return r.table.remove(ctx, ids) }

func (r *relay) Wait(ctx context.Context, failure error) {
	if failure == nil {
		r.failure.Store(nil)
		sleep(ctx, pollEvery, r.woken)
	} else {
		r.failure.Store(new(failure.Error()))
		sleep(ctx, pollEvery, nil)
	}
}

func sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	select {
	case <-time.After(d):
	case <-wake:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
