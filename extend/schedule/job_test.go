package schedule_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/hooks"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/rig"
)

func TestABadJobFailsTheLoad(t *testing.T) {
	t.Parallel()
	for want, job := range map[string]schedule.Job{
		"above maximum (59)":    {Cron: "61 * * * *"},
		"expected 5 to 6":       {Cron: "* * *"},
		`"0 0 30 2 *": that`:    {Cron: "0 0 30 2 *"},
		"never comes":           {Cron: ", * * * * *"},
		"as the job's zone":     {Cron: "TZ=UTC"},
		"as the job's every":    {Cron: "@every 1s"},
		"unknown time zone":     {Cron: "@daily", Zone: "Mars/Olympus"},
		"keep one":              {Cron: "@daily", Every: time.Hour},
		"must be at least 10ms": {Every: 60},
		"would never run":       {},
	} {
		_, err := apptest.Try(t, noting(job, new(tu.Notes)))
		tu.Fails(t, err, schedule.ErrInvalid, `plugin "p"`, `"job"`, "schedule/helpers_test.go:", want)
	}
	daily := noting(schedule.Job{Cron: "@daily"}, new(tu.Notes))
	tu.Fails(t, tu.Err(apptest.Try(t, daily, apptest.Set("schedule.jobs.job.cron", "soon"))), schedule.ErrInvalid, "schedule.jobs.job")

	var jobs schedule.Jobs
	apptest.Start(t, daily, into(&jobs))
	tu.Fails(t, jobs.Add(schedule.Job{Name: "job", Cron: "@daily", Run: nothing}).Err(), extend.ErrClash, `plugin "p"`)
	tu.Fails(t, jobs.Add(schedule.Job{Name: "other", Cron: "@daily"}).Err(), schedule.ErrInvalid, "Run is nil")
	tu.Fails(t, jobs.Add(schedule.Job{Cron: "@daily", Run: nothing}).Err(), schedule.ErrInvalid, "name")
}

func TestEnvDisableAndConfig(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		job  schedule.Job
		set  map[string]any
		want []string
	}{
		"in its env":      {job: schedule.Job{Env: []string{"prod", "unittest"}}, want: []string{"00:10"}},
		"outside its env": {job: schedule.Job{Env: []string{"prod"}, Immediate: true}},
		"disabled":        {job: schedule.Job{Disable: true, Immediate: true, Type: schedule.All}},
		"all off":         {set: map[string]any{"disable": true}},
		"off by config":   {set: map[string]any{"jobs": map[string]any{"job": map[string]any{"disable": true}}}},
		"on by config": {job: schedule.Job{Disable: true}, want: []string{"00:07"},
			set: map[string]any{"jobs": map[string]any{"job": map[string]any{"disable": false, "cron": "7 30 5 * * *"}}, "zone": "Asia/Kolkata"}},
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, func(t *testing.T) {
				var runs tu.Notes
				var jobs schedule.Jobs
				c.job.Every = 10 * s
				m := rig.New(t, noting(c.job, &runs), apptest.Set("schedule", lo.Assign(c.set)))
				m.Agent()
				m.Worker(1, into(&jobs))
				until(15 * s)
				runs.Expect(t, c.want...)
				status := list(t, jobs)[0]
				tu.Equal(t, []bool{status.Disabled, status.Next.IsZero()}, []bool{c.want == nil, c.want == nil})
				tu.OK(t, jobs.Scheduler.Trigger(t.Context(), "job"))
				runs.Expect(t, "00:15")
			})
		})
	}
}

type batch struct{ closed *tu.Notes }

func (b *batch) Close() { b.closed.Add("closed") }

func TestARunHasAScopeAndIsTraced(t *testing.T) {
	t.Parallel()
	var notes tu.Notes
	var jobs schedule.Jobs
	dir := t.TempDir()
	outcomes := []func() error{func() error { return nil }, func() error { return cluster.ErrLocked }, func() error { panic("no ink") }}
	a := apptest.Start(t, schedule.Plugin, into(&jobs), apptest.Env("TENON_RUN_DIR", dir), apptest.Env("TENON_ENV", "local"), tu.Plugin("p schedule",
		di.PerRequest(func() *batch { notes.Add("built"); return &batch{&notes} }),
		fx.Invoke(func(jobs schedule.Jobs) {
			jobs.Add(schedule.Job{Name: "print", Cron: "@yearly", Disable: true, Run: func(ctx context.Context) error {
				end := outcomes[0]
				outcomes = outcomes[1:]
				return errors.Join(tu.Err(di.Get[*batch](ctx)), tu.Err(di.Get[*batch](ctx)), end())
			}})
		})))
	tu.OK(t, jobs.Scheduler.Trigger(t.Context(), "print"))
	tu.Fails(t, jobs.Scheduler.Trigger(t.Context(), "print"), cluster.ErrLocked)
	tu.Fails(t, jobs.Scheduler.Trigger(t.Context(), "print"), hooks.ErrPanic, "no ink")
	tu.Fails(t, jobs.Scheduler.Trigger(t.Context(), "prnt"), schedule.ErrNotFound, `did you mean "print"`)
	notes.Expect(t, "built", "closed", "built", "closed", "built", "closed")
	status := list(t, jobs)[0]
	tu.Equal(t, []int{status.Runs, status.Failures, status.Skips}, []int{3, 2, 0})

	tu.OK(t, a.Stop())
	trace := lo.Must(os.ReadFile(lo.Must(filepath.Glob(filepath.Join(dir, "trace-*")))[0]))
	tu.Equal(t, lo.CountBy(strings.Split(string(trace), "\n"), func(line string) bool {
		return strings.Contains(line, `"work"`) && strings.Contains(line, `"job print"`) && strings.Contains(line, `"p"`)
	}) >= 3, true)
}

func TestUnloadDrainsARunAndReloadKeepsTheTicks(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs tu.Notes
		m := rig.New(t, owning(schedule.Job{Every: 10 * s}, func(ctx context.Context, _ cluster.Process) error {
			time.Sleep(2 * s)
			runs.Add(fmt.Sprint(clock(), " ", ctx.Err()))
			return nil
		}))
		m.Agent()
		w := m.Worker(1)
		m.Worker(2)
		until(10 * s)
		tu.Changed(t)(w.Host.Reload(t.Context(), "p"))
		until(20 * s)
		tu.Changed(t)(w.Host.Reload(t.Context(), "schedule"))
		until(31 * s)
		tu.Changed(t)(w.Host.Unload(t.Context(), "p"))
		runs.Expect(t, "00:12 <nil>", "00:22 <nil>", "00:32 <nil>")
		until(60 * s)
		runs.Expect(t)
	})
}

func TestMoreJobsThanAPage(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var jobs schedule.Jobs
		m := rig.New(t, schedule.Plugin)
		m.Agent()
		m.Worker(1, into(&jobs))
		names := lo.Times(150, func(i int) string { return fmt.Sprintf("job %03d", i) })
		for _, name := range names {
			jobs.Add(schedule.Job{Name: name, Cron: "@yearly", Run: nothing})
		}
		synctest.Wait()
		tu.Equal(t, lo.Map(list(t, jobs), func(s schedule.Status, _ int) string { return s.Name }), names)
	})
}

func TestUnloadInOneProcess(t *testing.T) {
	ran := make(chan bool)
	a := apptest.Start(t, owning(schedule.Job{Every: 10 * time.Millisecond}, func(context.Context, cluster.Process) error {
		select {
		case ran <- true:
		default:
		}
		return nil
	}))
	a.CheckUnload("p", func() { tu.Recv(t, ran) })
	a.CheckUnload("schedule", func() { tu.Recv(t, ran) })
}
