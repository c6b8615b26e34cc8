package schedule_test

import (
	"context"
	"fmt"
	"log"
	"testing/fstest"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/plugin"
)

func Example() {
	reports := plugin.New(plugin.Meta{Name: "reports", Dependencies: []plugin.Dependency{{Name: "schedule"}}},
		fx.Invoke(func(jobs schedule.Jobs) {
			jobs.Add(schedule.Job{Name: "yearly", Cron: "0 6 2 jan *", Zone: "Europe/Berlin", Run: func(context.Context) error {
				fmt.Println("sending the report")
				return nil
			}})
		}))

	anyPort := config.Files(fstest.MapFS{"config.default.yaml": {Data: []byte("http: {addr: '127.0.0.1:0'}")}})
	var scheduler *schedule.Scheduler
	a := fx.New(app.Module(), anyPort, schedule.Plugin, reports, di.Import[*schedule.Scheduler](), fx.Populate(&scheduler))
	ctx := context.Background()
	if err := a.Start(ctx); err != nil {
		log.Print(err)
		return
	}
	defer func() { _ = a.Stop(ctx) }()

	fmt.Println(scheduler.Trigger(ctx, "yearly"))
	jobs, err := scheduler.List(ctx)
	fmt.Println(jobs[0].Owner, jobs[0].Schedule, jobs[0].Runs, err)
	// Output:
	// sending the report
	// <nil>
	// reports 0 6 2 jan * in Europe/Berlin 1 <nil>
}
