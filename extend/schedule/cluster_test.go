package schedule_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/extend/schedule"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/rig"
	"github.com/tenonfx/tenon/plugin"
)

const s = time.Second

func TestEachTickRunsOnceWhateverRestarts(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs tu.Notes
		m := rig.New(t, noting(schedule.Job{Every: 10 * s}, &runs))
		agent, one, two := m.Agent(), m.Worker(1), m.Worker(2)
		until(25 * s)
		runs.Expect(t, "00:10", "00:20")

		agent.Stop() // its successor looks back to 00:20, and finds that claimed
		agent = m.Agent()
		until(35 * s)
		runs.Expect(t, "00:30")

		agent.Stop() // of the ticks that nobody kept, the last is made up for
		until(55 * s)
		m.Agent()
		until(65 * s)
		runs.Expect(t, "00:55", "01:00")

		one.Stop()
		two.Stop()
		m.Worker(1)
		until(85 * s)
		runs.Expect(t, "01:10", "01:20")
	})
}

func TestTwoMachinesKeepOneTime(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs tu.Notes
		a := rig.New(t, noting(schedule.Job{Every: 10 * s}, &runs))
		leader, first := a.Agent(), a.Worker(1)
		until(3 * s)
		b := a.Another()
		b.Agent()
		var jobs schedule.Jobs
		b.Worker(1, into(&jobs))
		until(25 * s)
		runs.Expect(t, "00:10", "00:20")
		status := list(t, jobs)[0] // from the agent that doesn't lead
		tu.Equal(t, []int{status.Workers, status.Runs}, []int{2, 2})

		first.Stop()
		leader.Stop()
		until(45 * s)
		runs.Expect(t, "00:30", "00:40")
	})
}

// To a leader that was paused, it looks like this: the tick that it wakes up to has been claimed.
func TestATickThatAnotherHasClaimedIsLeft(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs tu.Notes
		var jobs schedule.Jobs
		m := rig.New(t, noting(schedule.Job{Every: 10 * s}, &runs))
		m.Agent()
		m.Worker(1, into(&jobs))
		tu.OK(t, tu.Err(cluster.Claim(t.Context(), jobs.Self, "schedule.tick.job", time.Now().Add(20*s))))
		until(35 * s)
		runs.Expect(t, "00:30")
	})
}

func TestASilentWorkerLosesNoTickAndComesBack(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs tu.Notes
		m := rig.New(t, owning(schedule.Job{Every: 10 * s, Type: schedule.All}, func(_ context.Context, p cluster.Process) error {
			runs.Add(fmt.Sprint(clock(), " in ", p.Slot))
			return nil
		}))
		m.Agent()
		m.Worker(1)
		two := m.Worker(2)
		until(s)
		two.Cut.Store(true)
		until(25 * s)
		runs.Expect(t, "00:11 in 1", "00:20 in 1")
		two.Cut.Store(false)
		until(35 * s)
		runs.Take()
		until(45 * s)
		tu.Equal(t, slices.Sorted(slices.Values(runs.Take())), []string{"00:40 in 1", "00:40 in 2"})
	})
}

func TestATickFindsTheOneWorkerThatIsLeft(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs tu.Notes
		m := rig.New(t, noting(schedule.Job{Every: 10 * s}, &runs))
		m.Agent()
		workers := lo.Times(20, func(i int) *rig.Process { return m.Worker(i + 1) })
		until(s)
		for _, w := range workers[1:] {
			w.Cut.Store(true)
		}
		until(13 * s)
		tu.Equal(t, len(runs.Take()), 1)
	})
}

func TestImmediateRunsOnceForAStart(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs tu.Notes
		a := rig.New(t, noting(schedule.Job{Immediate: true}, &runs))
		time.Sleep(time.Millisecond)
		b := a.Another()
		agent, one := a.Agent(), a.Worker(1)
		rest := []*rig.Process{a.Worker(2), a.Worker(3), a.Worker(4)}
		until(5 * s)
		runs.Expect(t, "00:00")

		rest = append(rest, b.Agent(), b.Worker(1)) // its master had started by then
		one.Stop()
		one = a.Worker(1)
		until(10 * s)
		agent.Stop()
		rest = append(rest, one, a.Agent())
		until(15 * s)
		tu.Changed(t)(one.Host.Reload(t.Context(), "schedule"))
		until(20 * s)
		runs.Expect(t)

		late := a.Another()
		lateAgent, lateWorker := late.Agent(), late.Worker(1)
		until(30 * s)
		for _, p := range rest {
			p.Stop()
		}
		until(120 * s) // the late machine has outlasted the others
		runs.Expect(t)

		lateAgent.Stop()
		lateWorker.Stop()
		again := a.Another()
		again.Agent()
		again.Worker(1)
		until(130 * s)
		runs.Expect(t, "02:00")
	})
}

func TestImmediateOfAllRunsInEachNewWorker(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs tu.Notes
		m := rig.New(t, noting(schedule.Job{Immediate: true, Type: schedule.All}, &runs))
		m.Agent()
		m.Worker(1)
		until(5 * s)
		m.Worker(2)
		until(10 * s)
		runs.Expect(t, "00:00", "00:05")
	})
}

func TestOverlap(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		job          schedule.Job
		began, skips int
	}{
		"worker":  {schedule.Job{Every: 10 * s}, 1, 8},
		"all":     {schedule.Job{Every: 10 * s, Type: schedule.All}, 3, 24},
		"allowed": {schedule.Job{Every: 10 * s, Overlap: true}, 9, 0},
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, func(t *testing.T) {
				var began atomic.Int64
				var logged tu.Notes
				var jobs schedule.Jobs
				release := make(chan struct{})
				defer close(release)
				m := rig.New(t, app.LogHandler(slog.NewTextHandler(&logged, nil)), owning(c.job, func(context.Context, cluster.Process) error {
					began.Add(1)
					<-release
					return nil
				}))
				m.Agent()
				m.Worker(1, into(&jobs))
				m.Worker(2)
				m.Worker(3)
				until(95 * s)
				tu.Equal(t, []int{int(began.Load()), list(t, jobs)[0].Skips}, []int{c.began, c.skips})
				tu.Equal(t, logged.Has("a job was skipped", "still going"), c.skips > 0)
				if c.skips > 0 {
					tu.Fails(t, jobs.Scheduler.Trigger(t.Context(), "job"), schedule.ErrSkipped)
				}
			})
		})
	}
}

func TestAJobOfOneWorkerAtRunTime(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs tu.Notes
		var here, there schedule.Jobs
		m := rig.New(t, schedule.Plugin)
		m.Agent()
		m.Worker(1, into(&here))
		worker := m.Worker(2, into(&there))
		until(15 * s)
		h := there.Add(schedule.Job{Name: "late", Cron: "*/10 * * * * *", Zone: "UTC", Run: func(context.Context) error {
			runs.Add(clock())
			return errors.New("out of paper")
		}})
		until(35 * s)
		tu.Fails(t, here.Scheduler.Trigger(t.Context(), "late"), cluster.ErrRemote, "out of paper")
		runs.Expect(t, "00:20", "00:30", "00:35")
		tu.Equal(t, list(t, here), []schedule.Status{{
			Name: "late", Owner: "main", Type: schedule.Worker, Schedule: "*/10 * * * * * in UTC", Next: time.Now().Add(5 * s),
			Workers: 1, Runs: 3, Failures: 3, Last: &schedule.Outcome{Process: worker.ID, Began: time.Now(), Error: "out of paper"},
		}})

		tu.OK(t, h.Undo())
		until(55 * s)
		runs.Expect(t)
		tu.Equal(t, list(t, here), nil)
		tu.Fails(t, here.Scheduler.Trigger(t.Context(), "late"), schedule.ErrNotFound)
	})
}

func TestTheJobsOfADeadWorkerAreForgotten(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var jobs schedule.Jobs
		m := rig.New(t, noting(schedule.Job{Cron: "@yearly"}, new(tu.Notes)))
		m.Agent()
		m.Worker(1, into(&jobs))
		two := m.Worker(2)
		until(s)
		tu.Equal(t, list(t, jobs)[0].Workers, 2)
		two.Cut.Store(true)
		until(70 * s)
		tu.Equal(t, list(t, jobs)[0].Workers, 1)
	})
}

func TestStrategies(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs tu.Notes
		var jobs schedule.Jobs
		ends := tu.Plugin("ends", plugin.Agent(fx.Invoke(func(self *plugin.Instance) {
			schedule.AddStrategy(self, "ends", func(_ context.Context, tick schedule.Tick) ([]cluster.Process, error) {
				switch tick.At.Second() {
				case 20:
					panic("at twenty")
				case 30:
					return []cluster.Process{{ID: "stranger"}}, nil
				}
				return []cluster.Process{tick.Workers[0], tick.Workers[len(tick.Workers)-1]}, nil
			})
		})))
		m := rig.New(t, ends, owning(schedule.Job{Every: 10 * s, Type: "ends"}, func(_ context.Context, p cluster.Process) error {
			runs.Add(fmt.Sprint(p.Slot))
			return nil
		}))
		m.Agent()
		one := m.Worker(1, into(&jobs))
		m.Worker(2)
		m.Worker(3)
		skipped := func(at time.Duration, why string) {
			t.Helper()
			until(at)
			if got := list(t, jobs)[0].LastSkip; got == nil || !strings.Contains(got.Error, why) {
				t.Errorf("the last skip is %+v, want one with %q", got, why)
			}
		}
		skipped(25*s, "at twenty")
		skipped(35*s, "stranger")
		tu.Changed(t)(one.Host.Unload(t.Context(), "ends"))
		skipped(45*s, `schedule strategy "ends"`)
		tu.Equal(t, slices.Sorted(slices.Values(runs.Take())), []string{"1", "3"})

		tu.Fails(t, schedule.AddStrategy(jobs.Self, "x", func(context.Context, schedule.Tick) ([]cluster.Process, error) { return nil, nil }).Err(),
			schedule.ErrInvalid, "plugin.Agent")
	})
}
