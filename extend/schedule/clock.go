package schedule

import (
	"context"
	"errors"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/cluster"
)

const (
	// grace is how far back a new leader looks for a tick that fell between it and the last.
	grace = time.Minute
	// gather lets all workers be heard from before a job first goes to "all" of them.
	gather = 100 * time.Millisecond
	// maxSleep bounds how late a tick is after the wall clock is set, which a timer doesn't notice.
	maxSleep = 10 * time.Second
)

// alarm is the leader's place in a job's timetable.
type alarm struct {
	when    when
	next    time.Time
	from    time.Time // nothing fires before it
	started time.Time // the last start of a master for which the immediate run was seen to
	firing  atomic.Bool
}

// keepTime runs while this agent leads.
func (a *agent) keepTime(ctx context.Context) error {
	if err := a.callRoll(ctx); err != nil {
		return err
	}
	var firing sync.WaitGroup
	defer firing.Wait()
	alarms := map[string]*alarm{}
	for {
		jobs, now, sleep := a.board.enabled(), time.Now(), maxSleep
		maps.DeleteFunc(alarms, func(name string, al *alarm) bool { return jobs[name].Name == "" || jobs[name].When != al.when })
		for name, j := range jobs {
			al := alarms[name]
			if al == nil {
				al = &alarm{when: j.When, next: j.next(later(j.Since, now.Add(-grace))), from: now.Add(gather)}
				alarms[name] = al
			}
			if now.Before(al.from) {
				sleep = min(sleep, al.from.Sub(now))
			} else if al.firing.Load() {
				continue
			} else if at, claim := a.due(al, j, now); claim != nil {
				al.firing.Store(true)
				firing.Go(func() {
					a.fire(ctx, j.offer, at, claim)
					al.firing.Store(false)
					wake(a.changed)
				})
			} else if !al.next.IsZero() {
				sleep = min(sleep, al.next.Sub(now))
			}
		}
		select {
		case <-time.After(sleep):
		case <-a.changed:
		case <-ctx.Done():
			return nil
		}
	}
}

// due moves the alarm past what is due, and returns how to claim that, or nil. Of several ticks
// that have passed, it is the last.
func (a *agent) due(al *alarm, j heard, now time.Time) (at time.Time, claim func(context.Context) (bool, error)) {
	if j.Immediate && j.Type != All && j.Started.After(al.started) {
		al.started = j.Started
		return now, func(ctx context.Context) (bool, error) {
			won, err := cluster.Claim(ctx, a.self, "schedule.start."+j.Name, j.first)
			if err != nil && !errors.Is(err, cluster.ErrTooOld) {
				return false, err
			}
			// The run for the oldest machine does for the others too, also when they have outlasted it.
			_, _ = cluster.Claim(ctx, a.self, "schedule.start."+j.Name, lo.Ternary(won, later(now, j.Started), j.Started))
			return won, nil
		}
	}
	for !al.next.IsZero() && !al.next.After(now) {
		at, al.next = al.next, j.next(later(al.next, now.Add(-grace)))
	}
	if at.IsZero() {
		return at, nil
	}
	return at, func(ctx context.Context) (bool, error) {
		return cluster.Claim(ctx, a.self, "schedule.tick."+j.Name, at)
	}
}
