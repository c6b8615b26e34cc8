package schedule

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/extend/internal/bridge"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

// maxName leaves room for a prefix in the names of locks and claims.
const maxName = 100

// Job is work to be done at set times. It needs a Name, Run, and one of Cron, Every and Immediate.
type Job struct {
	// Name is unique in the app.
	Name string
	// Cron has five fields, or six with seconds first, or is a word such as "@daily".
	Cron string
	// Zone is the time zone of Cron, such as "Europe/Berlin". The default is schedule.zone.
	Zone string
	// Every runs the job at each multiple of it since 1970, so that all machines agree on when.
	Every time.Duration
	// Type says which workers run it. The default is [Worker].
	Type Type
	// Immediate also runs it when the cluster has started, or for type [All], in each worker that adds it.
	Immediate bool
	// Overlap lets a run begin while an earlier one is going. Without it, that run is skipped.
	Overlap bool
	// Env lists the environments in which it runs. An empty list means all.
	Env []string
	// Disable keeps it from running, unless it is triggered.
	Disable bool
	// Run is called in a scope of its own, in which di.Get finds the owner's services.
	Run func(ctx context.Context) error `json:"-"`
}

// Jobs adds jobs for the plugin, or main, that takes it as a parameter. The plugin must depend on
// "schedule", and main needs di.Import[*schedule.Scheduler]().
type Jobs struct {
	fx.In
	Scheduler *Scheduler
	Self      *plugin.Instance
	Scopes    *di.Scopes
}

// added holds the jobs of this process. It shows only those whose owners are being served.
const added extend.Registry[*job] = "job"

type job struct {
	offer
	owner   Jobs
	overlap bool
	run     func(context.Context) error
}

// Add adds a job, at load or later. It is an effect: it ends with its owner, or with Undo, which
// lets a run that has begun finish.
func (j Jobs) Add(def Job) *hooks.Handle {
	if parent := bridge.Of(j.Self); parent != nil && def.Run != nil {
		return parent(j.Self, "job", def.Name, def, func(ctx context.Context, _ string) (any, error) { return nil, def.Run(ctx) })
	}
	s := j.Scheduler
	o, err := s.settle(def)
	if err != nil {
		return j.Self.Refuse("job", def.Name, fmt.Errorf("%w: %w", ErrInvalid, err))
	}
	if err := j.review(o); err != nil {
		return j.Self.Refuse("job", def.Name, err)
	}
	o.Owner, o.Since, o.Started = j.Self.Name(), time.Now(), cluster.Started(j.Self)
	entry := added.Add(j.Self, def.Name, &job{offer: o, owner: j, overlap: def.Overlap, run: def.Run})
	if err := entry.Err(); err != nil {
		return j.Self.Refuse("job", def.Name, cmp.Or(errors.Unwrap(err), err))
	}
	served := cluster.OnReady(j.Self, func(context.Context) error {
		if wake(s.changed); o.Immediate && o.Type == All && !o.Disabled {
			s.start(order{Job: o.Name})
		}
		return nil
	})
	return j.Self.Record("job", def.Name, func(context.Context) error {
		defer wake(s.changed)
		return errors.Join(served.Undo(), entry.Undo())
	})
}

// settle lays config over a job, and checks the result.
func (s *Scheduler) settle(def Job) (offer, error) {
	set := s.settings.Jobs[def.Name]
	o := offer{
		Name: def.Name, Type: cmp.Or(def.Type, Worker), Immediate: def.Immediate,
		When:     when{Cron: def.Cron, Every: def.Every, Zone: cmp.Or(def.Zone, s.settings.Zone)},
		Disabled: s.settings.Disable || lo.FromPtrOr(set.Disable, def.Disable) || len(def.Env) > 0 && !slices.Contains(def.Env, s.env),
	}
	switch {
	case def.Name == "" || len(def.Name) > maxName || len(o.Type) > maxName || !utf8.ValidString(def.Name):
		return o, fmt.Errorf("a job's name and type must be text of 1 to %d bytes", maxName)
	case def.Run == nil:
		return o, errors.New("its Run is nil")
	case def.Cron == "" && def.Every == 0 && !def.Immediate:
		return o, errors.New("it would never run; set Cron, Every or Immediate")
	}
	if _, err := o.When.parse(); err != nil {
		return o, err
	}
	if set.Cron != "" || set.Every != 0 {
		o.When.Cron, o.When.Every = set.Cron, set.Every
	}
	o.When.Zone = cmp.Or(set.Zone, o.When.Zone)
	if _, err := o.When.parse(); err != nil {
		return o, fmt.Errorf("config key schedule.jobs.%s: %w", def.Name, err)
	}
	return o, nil
}
