package schedule

import (
	"context"
	"fmt"
	"time"

	"github.com/tenonfx/tenon/app/cluster"
)

// agentTimeout bounds a question to an agent that may be restarting.
const agentTimeout = 5 * time.Second

// Status is a job as this machine's agent knows it. The counts are of the whole cluster, since
// that agent started.
type Status struct {
	Name  string `json:"name"`
	Owner string `json:"owner"`
	Type  Type   `json:"type"`
	// Schedule reads "30 2 * * * in Europe/Berlin", "every 5m0s" or "once".
	Schedule string `json:"schedule"`
	// Disabled is also true outside the job's environments.
	Disabled bool `json:"disabled"`
	// Next is zero if no tick will come.
	Next time.Time `json:"next,omitzero"`
	// Workers is how many have the job.
	Workers int `json:"workers"`
	// Runs counts those that have ended, and includes the Failures.
	Runs     int `json:"runs"`
	Failures int `json:"failures"`
	Skips    int `json:"skips"`
	// Last is the run that ended last, and LastSkip the last that did not begin. Each may be nil.
	Last     *Outcome `json:"last,omitempty"`
	LastSkip *Outcome `json:"lastSkip,omitempty"`
}

// Outcome is how a run went.
type Outcome struct {
	// Process is the ID of the worker, or of the agent that found none.
	Process string        `json:"process"`
	Began   time.Time     `json:"began"`
	Took    time.Duration `json:"took"`
	// Error is empty if it went well.
	Error string `json:"error,omitempty"`
}

// List returns the jobs of all workers, by name. It asks the agent, so it works once the cluster is ready.
func (s *Scheduler) List(ctx context.Context) ([]Status, error) {
	if s.self == nil {
		return nil, errElsewhere
	}
	ctx, cancel := context.WithTimeout(ctx, agentTimeout)
	defer cancel()
	// Messages keep their order, so the answer has all that this process did before.
	err := s.announce(false)
	all := []Status{}
	for after := ""; err == nil; after = all[len(all)-1].Name {
		var part []Status
		part, err = listing.Request(ctx, s.self, cluster.Agent, after)
		if all = append(all, part...); err != nil {
			break
		} else if len(part) < page {
			return all, nil
		}
	}
	return nil, fmt.Errorf("list the jobs: %w", err)
}
