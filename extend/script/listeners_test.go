package script_test

import (
	"errors"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/hooktest"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestProjectionsConsumersAndJobs(t *testing.T) {
	t.Parallel()
	type order struct{ ID, Total int64 }
	const placed hooks.Hook[order] = "placed"
	var scheduler *schedule.Scheduler
	r := start(t, with(entry(`
		let sum = 0, mailed = [], swept = 0;
		app.project("placed", e => { sum += e.payload.Total }, {snapshot: "sum", version: 1, save: () => sum, restore: s => { sum = s }});
		app.consume("placed", "mail", async e => {
			if (e.payload.Total === 0) throw new Error("nothing to pay");
			mailed.push([e.seq, e.payload.ID]);
		}, {maxAttempts: 1, lanes: 2, key: o => o.ID, timeout: "1m"});
		app.addJob("sweep", () => { swept++ }, {cron: "@daily", zone: "UTC"});
		app.http.get("/", () => ({sum, mailed, swept}))`), files{"p/meta.json": `{"name": "p", "dependencies": ["schedule"]}`}),
		schedule.Plugin, di.Import[*schedule.Scheduler](), fx.Populate(&scheduler), apptest.Set("host.strict", true),
		plugin.Setup(func(l *hooks.List, _ *config.Config) error { return placed.Insert(l, hooks.Durable()).Err() }))
	tu.OK(t, errors.Join(placed.Emit(t.Context(), r.Hooks, order{1, 0}), placed.Emit(t.Context(), r.Hooks, order{731204958812345679, 5})))
	tu.OK(t, scheduler.Trigger(t.Context(), "sweep"))
	hooktest.Watch(t, r.Hooks).Settle()
	r.want("/", 200, `{"sum":5,"mailed":[[2,731204958812345679]],"swept":1}`)
	tu.Changed(t)(r.Host.Reload(t.Context(), "p"))
	r.want("/", 200, `{"sum":5,"mailed":[],"swept":0}`)

	tu.Fails(t, tu.Err(try(t, entry(`app.addJob("x", () => {}, {every: 1000})`), schedule.Plugin)), nil, "add it to the dependencies in meta.json")
}
