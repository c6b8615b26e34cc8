package script

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/dop251/goja"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/plugin"
)

type scheduling struct {
	fx.In
	Scopes    *di.Scopes
	Scheduler *schedule.Scheduler `optional:"true"`
}

func (in scheduling) jobs(self *plugin.Instance) *schedule.Jobs {
	if in.Scheduler == nil {
		return nil
	}
	return &schedule.Jobs{Scheduler: in.Scheduler, Self: self, Scopes: in.Scopes}
}

// duration is an option that is milliseconds, or text such as "90s".
type duration time.Duration

func (d *duration) UnmarshalJSON(data []byte) error {
	text, quoted := strings.CutPrefix(strings.TrimSuffix(string(data), `"`), `"`)
	parsed, err := time.ParseDuration(lo.Ternary(quoted, text, text+"ms"))
	*d = duration(parsed)
	return err
}

func (s *script) addJob(in goja.FunctionCall) goja.Value {
	const usage = "app.addJob(name, handler, {cron, every, zone, type, immediate, overlap, env, disable})"
	var o struct {
		Cron, Zone                  string
		Every                       duration
		Type                        schedule.Type
		Immediate, Overlap, Disable bool
		Env                         names
	}
	name, fn := s.text(in.Argument(0), usage), s.function(in.Argument(1), usage)
	s.options(in.Argument(2), usage, &o)
	if s.jobs == nil {
		s.vm.Throw(errors.New(`app.addJob needs the plugin "schedule"; add it to the dependencies in meta.json`))
	}
	return s.handle(s.jobs.Add(schedule.Job{
		Name: name, Cron: o.Cron, Zone: o.Zone, Every: time.Duration(o.Every), Type: o.Type, Immediate: o.Immediate, Overlap: o.Overlap, Env: o.Env, Disable: o.Disable,
		Run: func(ctx context.Context) error {
			return s.call(ctx, func() (goja.Value, error) { return fn(goja.Undefined()) })
		},
	}))
}
