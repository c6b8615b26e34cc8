package schedule

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/samber/lo"
	"github.com/samber/lo/parallel"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/plugin"
)

// answerTimeout is how long a tick waits for a worker before it goes to another.
const answerTimeout = time.Second

type agent struct {
	self    *plugin.Instance
	log     *slog.Logger
	board   board
	changed chan struct{}
}

func startAgent(self *plugin.Instance, log *slog.Logger) {
	a := &agent{self: self, log: log, board: board{rows: map[string]*row{}}, changed: make(chan struct{}, 1)}
	offers.Subscribe(self, func(_ context.Context, from cluster.Process, n news) error {
		defer wake(a.changed)
		return a.board.hear(from, n)
	})
	results.Subscribe(self, func(_ context.Context, _ cluster.Process, r result) error {
		a.board.count(r)
		return nil
	})
	listing.Handle(self, func(_ context.Context, _ cluster.Process, after string) ([]Status, error) {
		return a.board.list(after), nil
	})
	whoHas.Handle(self, func(_ context.Context, _ cluster.Process, name string) (string, error) {
		return lo.Sample(a.board.workers(name, true)).ID, nil
	})
	cluster.OnReady(self, a.callRoll)
	cluster.Lead(self, "schedule", a.keepTime)
}

func (a *agent) callRoll(ctx context.Context) error {
	return rollCall.Send(ctx, a.self, cluster.Workers, struct{}{})
}

// fire hands a tick to the workers, if claim wins it.
func (a *agent) fire(ctx context.Context, j offer, at time.Time, claim func(context.Context) (bool, error)) {
	began := time.Now()
	won, err := claim(ctx)
	if won {
		// No other leader can take the tick now, so it goes out even if this one is stepping down.
		handing, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*answerTimeout)
		defer cancel()
		err = a.hand(handing, j, at)
	}
	if err != nil && ctx.Err() == nil {
		err = fmt.Errorf("%w: %w", ErrSkipped, err)
		a.log.Warn("a job was skipped", "job", j.Name, "error", err)
		// Only the counts depend on it, and the log has the skip.
		_ = results.Send(ctx, a.self, cluster.Agents, result{Job: j.Name, Skipped: true, Outcome: outcome(cluster.Self(a.self), began, err)})
	}
}

// hand asks the chosen workers first, and orders only those that answer. An order itself is never
// sent again: silence doesn't say that it was not carried out.
func (a *agent) hand(ctx context.Context, j offer, at time.Time) error {
	for workers := a.board.workers(j.Name, false); len(workers) > 0 && ctx.Err() == nil; {
		chosen, err := a.choose(ctx, j.Type, Tick{Job: j.Name, At: at, Workers: workers})
		if err != nil {
			return err
		}
		if unable := a.unable(ctx, chosen, j.Name); len(unable) > 0 {
			// Many may be gone, and to find them one by one would take too long.
			unable = append(unable, a.unable(ctx, lo.Without(workers, chosen...), j.Name)...)
			workers = lo.Without(workers, unable...)
			continue
		}
		for _, p := range chosen {
			err = errors.Join(err, orders.Send(ctx, a.self, cluster.To(p.ID), order{Job: j.Name, Alone: len(chosen) == 1}))
		}
		return err
	}
	return errors.New("no worker that has the job answered")
}

func (a *agent) unable(ctx context.Context, workers []cluster.Process, name string) []cluster.Process {
	able := parallel.Map(workers, func(p cluster.Process, _ int) bool { return a.able(ctx, p, name) })
	return lo.Reject(workers, func(_ cluster.Process, i int) bool { return able[i] })
}

func (a *agent) able(ctx context.Context, p cluster.Process, name string) bool {
	asking, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	has, err := canRun.Request(asking, a.self, cluster.To(p.ID), name)
	if err != nil {
		a.board.forget(p)
		// If it was only slow, this brings it back. If this is lost, its heartbeat does.
		_ = rollCall.Send(ctx, a.self, cluster.To(p.ID), struct{}{})
	}
	return has
}

func wake(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}
