package schedule_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/schedule"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// bubble runs a test on a clock of its own, which starts at midnight UTC on 1 January 2000.
func bubble(t *testing.T, test func(*testing.T)) {
	t.Parallel()
	synctest.Test(t, test)
}

// until lets the bubble's clock run to a time after its start.
func until(d time.Duration) {
	time.Sleep(time.Until(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC).Add(d)))
	synctest.Wait()
}

func clock() string { return time.Now().UTC().Format("04:05") }

// owning returns the plugin "p" with one job, and the schedule.
func owning(job schedule.Job, run func(context.Context, cluster.Process) error) fx.Option {
	return fx.Options(schedule.Plugin, tu.Plugin("p schedule", fx.Invoke(func(jobs schedule.Jobs, self *plugin.Instance) {
		job := job
		job.Name, job.Run = "job", func(ctx context.Context) error { return run(ctx, cluster.Self(self)) }
		jobs.Add(job)
	})))
}

// noting is owning with a job that notes the minute and second of each run.
func noting(job schedule.Job, runs *tu.Notes) fx.Option {
	return owning(job, func(context.Context, cluster.Process) error {
		runs.Add(clock())
		return nil
	})
}

// into gives the test main's Jobs.
func into(jobs *schedule.Jobs) fx.Option {
	return fx.Options(di.Import[*schedule.Scheduler](), fx.Invoke(func(j schedule.Jobs) { *jobs = j }))
}

func list(t *testing.T, jobs schedule.Jobs) []schedule.Status {
	t.Helper()
	all, err := jobs.Scheduler.List(t.Context())
	tu.OK(t, err)
	return all
}

func nothing(context.Context) error { return nil }
