package schedule

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

// Type names the way in which a job's workers are chosen. [AddStrategy] adds more.
type Type string

// The types that are built in.
const (
	Worker Type = "worker" // one of the workers that have the job, at random
	All    Type = "all"    // each of them
)

// Tick is one time at which a job is due.
type Tick struct {
	Job string
	At  time.Time
	// Workers are those of all machines that have the job, by ID. There is at least one.
	Workers []cluster.Process
}

// Strategy returns those of the tick's workers that are to run it. If one of them turns out to be
// gone, it is asked again without that one.
type Strategy func(ctx context.Context, tick Tick) ([]cluster.Process, error)

const strategies extend.Registry[Strategy] = "schedule strategy"

// AddStrategy adds a type of job. Call it in a [plugin.Agent] part, since the agent chooses.
func AddStrategy(self *plugin.Instance, name Type, choose Strategy) *hooks.Handle {
	if choose == nil || !cluster.Self(self).Agent {
		return self.Refuse("strategy", string(name), fmt.Errorf("%w: a strategy is a function, and is added inside plugin.Agent", ErrInvalid))
	} else if name == Worker || name == All {
		return self.Refuse("strategy", string(name), fmt.Errorf("%w: that type is built in", ErrInvalid))
	}
	return strategies.Add(self, string(name), func(ctx context.Context, tick Tick) (chosen []cluster.Process, err error) {
		err = self.Do(ctx, "strategy "+string(name), func(ctx context.Context) (err error) {
			chosen, err = choose(ctx, tick)
			return err
		})
		return chosen, err
	})
}

func (a *agent) choose(ctx context.Context, typ Type, tick Tick) ([]cluster.Process, error) {
	switch typ {
	case Worker:
		return lo.Samples(tick.Workers, 1), nil
	case All:
		return tick.Workers, nil
	}
	choose, err := strategies.Get(ctx, a.self, string(typ))
	if err != nil {
		return nil, err
	}
	workers := tick.Workers
	tick.Workers = slices.Clone(workers)
	chosen, err := choose(ctx, tick)
	if strangers := lo.Without(chosen, workers...); err == nil && len(strangers) > 0 {
		err = fmt.Errorf("strategy %q chose process %q, which is not among the tick's workers", typ, strangers[0].ID)
	}
	return lo.Uniq(chosen), err
}
