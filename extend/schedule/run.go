package schedule

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/hooks"
)

// Trigger runs a job once, now, even if it is disabled, and returns its error. It runs in this
// process if that has the job. Otherwise another worker runs it, and the error has only its text.
// A run that would overlap fails with [ErrSkipped].
func (s *Scheduler) Trigger(ctx context.Context, name string) error {
	if s.self == nil {
		return errElsewhere
	}
	found, err := s.run(ctx, order{Job: name, Alone: true})
	if found {
		return err
	}
	asking, cancel := context.WithTimeout(ctx, agentTimeout)
	defer cancel()
	id, failed := whoHas.Request(asking, s.self, cluster.Agent, name)
	if failed != nil || id == "" || id == cluster.Self(s.self).ID {
		return errors.Join(err, failed)
	}
	_, err = trigger.Request(ctx, s.self, cluster.To(id), name)
	return err
}

// start runs a job in the background.
func (s *Scheduler) start(o order) {
	s.runs.Go(func() {
		found, err := s.run(s.life, o)
		if !found { // it has gone since the agent asked
			err = fmt.Errorf("%w: %w", ErrSkipped, err)
			s.report(o.Job, time.Now(), true, err)
		}
		switch {
		case err == nil:
		case errors.Is(err, ErrSkipped):
			s.log.Warn("a job was skipped", "job", o.Job, "error", err)
		default:
			s.log.Error("a job failed", "job", o.Job, "error", err)
		}
	})
}

// run runs a job inside its owner, and tells the agents how that went.
func (s *Scheduler) run(ctx context.Context, o order) (found bool, err error) {
	// An owner that has just been swapped out refuses, and then its successor has the job.
	for tried := (*job)(nil); ; {
		j, missing := added.Get(s.life, s.self, o.Job)
		if missing != nil {
			return false, missing
		} else if j == tried {
			return false, err
		}
		tried = j
		var ran bool
		began := time.Now()
		err = j.owner.Self.Do(ctx, "job "+j.Name, func(ctx context.Context) error {
			found = true
			err := s.guard(ctx, j, o.Alone && j.Type != All, func(ctx context.Context) error {
				ran = true
				return j.owner.Scopes.Run(ctx, j.run)
			})
			if !ran {
				err = fmt.Errorf("%w: %w", ErrSkipped, err)
			}
			s.report(j.Name, began, !ran, err)
			return err
		})
		if found || !errors.Is(err, hooks.ErrRetired) {
			return true, err
		}
	}
}

// guard calls fn unless the job is running here, or if everywhere is set, in any process.
func (s *Scheduler) guard(ctx context.Context, j *job, everywhere bool, fn func(context.Context) error) error {
	if j.overlap {
		return fn(ctx)
	} else if _, going := s.going.LoadOrStore(j.Name, true); going {
		return errors.New("the one before it is still going")
	}
	defer s.going.Delete(j.Name)
	if !everywhere {
		return fn(ctx)
	}
	var failure error // kept apart, since a job may meet locks of its own
	err := cluster.WithLock(ctx, s.self, "schedule.run."+j.Name, func(ctx context.Context) error {
		failure = fn(ctx)
		return nil
	})
	if errors.Is(err, cluster.ErrLocked) {
		return errors.New("the one before it is still going, in another worker")
	}
	return errors.Join(err, failure)
}

func (s *Scheduler) report(name string, began time.Time, skipped bool, err error) {
	r := result{Job: name, Skipped: skipped, Outcome: outcome(cluster.Self(s.self), began, err)}
	if err := results.Send(s.life, s.self, cluster.Agents, r); err != nil {
		s.log.Debug("the agents were not told of a run", "job", name, "error", err)
	}
}

func outcome(p cluster.Process, began time.Time, err error) Outcome {
	o := Outcome{Process: p.ID, Began: began, Took: time.Since(began)}
	if err != nil {
		o.Error = lo.Ellipsis(err.Error(), maxError)
	}
	return o
}
