package schedule_test

import (
	"log/slog"
	"testing"
	"time"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/schedule"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestACronStepPastItsFieldIsAFinding(t *testing.T) {
	t.Parallel()
	try := func(cron, inConfig string) error {
		return tu.Err(apptest.Try(t, apptest.Set("host.strict", true), apptest.Set("schedule.jobs.job.cron", inConfig),
			noting(schedule.Job{Cron: cron}, new(tu.Notes))))
	}
	for cron, says := range map[string][]string{
		"*/90 * * * * *":     {"only second 0 of each minute", `as "0 * * * * *"`, "every: 1m30s"},
		"*/90 * * * *":       {"only minute 0 of each hour", `as "0 * * * *"`, "every: 1h30m"},
		"7,15-45/61 * * * *": {"only minute 15 of", `as "7,15 * * * *"`},
		"0 3/48 * * *":       {"only hour 3 of each day", `as "0 3 * * *"`, "every: 48h"},
		"0 0 ?/45 */18 *":    {"only day 1 of each month and", "only month 1 of each year", `as "0 0 1 1 *"`},
		"0 0 1 */18 *":       {"list the values"},
		"0 0 * * mon-fri/14": {"only weekday mon of each week", `as "0 0 * * mon"`},
	} {
		tu.Fails(t, try(cron, ""), plugin.ErrFinding, append(says, cron, "cron-step:job")...)
		tu.Fails(t, try("@daily", cron), plugin.ErrFinding, append(says, "schedule.jobs.job.cron")...)
	}
	for _, cron := range []string{"*/60 */24 * */12 */7", "*/45 * * * *", "@hourly"} {
		tu.OK(t, try(cron, ""))
	}
	tu.OK(t, try("*/90 * * * *", "@daily"))
}

func TestAJobWithALongStepRunsAsItsFindingSays(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var log, runs tu.Notes
		apptest.Start(t, app.NoServer(), app.LogHandler(slog.NewTextHandler(&log, nil)), noting(schedule.Job{Cron: "*/90 * * * * *"}, &runs))
		until(150 * time.Second)
		runs.Expect(t, "01:00", "02:00")
		tu.Equal(t, log.Has("cron-step", "only second 0 of each minute"), true)
	})
}
