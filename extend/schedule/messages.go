package schedule

import (
	"time"

	"github.com/tenonfx/tenon/app/cluster"
)

// Workers tell every agent of their jobs and outcomes, so any agent can list them or take the lead.
const (
	rollCall cluster.Topic[struct{}] = "schedule.rollCall" // asks workers for all of their offers
	offers   cluster.Topic[news]     = "schedule.offers"
	orders   cluster.Topic[order]    = "schedule.orders"
	results  cluster.Topic[result]   = "schedule.results"

	canRun  cluster.Task[string, bool]     = "schedule.canRun"  // asks a worker whether it has a job
	trigger cluster.Task[string, struct{}] = "schedule.trigger" // has a worker run one
	whoHas  cluster.Task[string, string]   = "schedule.whoHas"  // asks the agent for such a worker
	listing cluster.Task[string, []Status] = "schedule.listing" // asks it for the page after a name
)

const (
	// page is how many jobs go in one message. With the limits on their texts, that always fits.
	page     = 50
	maxError = 500
	// heartbeat is how often a worker repeats its offers, since a message can be lost.
	heartbeat = 15 * time.Second
	// expiry is how long an agent remembers what is not repeated.
	expiry = 4 * heartbeat
)

// offer is a job that a worker has.
type offer struct {
	Name      string    `json:"name"`
	Owner     string    `json:"owner"`
	Type      Type      `json:"type"`
	When      when      `json:"when"`
	Immediate bool      `json:"immediate,omitempty"`
	Disabled  bool      `json:"disabled,omitempty"`
	Since     time.Time `json:"since"`   // when it was added
	Started   time.Time `json:"started"` // when the worker's master was
}

type news struct {
	Offers []offer `json:"offers,omitempty"`
	Gone   []offer `json:"gone,omitempty"`
}

// order has a worker run a job.
type order struct {
	Job string `json:"job"`
	// Alone is whether no other worker got it, so that a run elsewhere would be an overlap.
	Alone bool `json:"alone,omitempty"`
}

type result struct {
	Job     string  `json:"job"`
	Skipped bool    `json:"skipped,omitempty"`
	Outcome Outcome `json:"outcome"`
}
