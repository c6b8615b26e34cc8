// Package schedule is the bundled plugin that runs jobs by cron or at intervals.
//
// A plugin that depends on "schedule" takes [Jobs], and adds its own:
//
//	jobs.Add(schedule.Job{Name: "report", Cron: "30 2 * * *", Run: sendReport})
//
// The agent keeps time, and workers run the jobs: by default one worker for each tick, however many
// processes and machines the app has. A [Scheduler] lists the jobs and triggers them.
package schedule
