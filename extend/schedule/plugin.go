package schedule

import (
	"errors"
	"fmt"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin is the plugin "schedule". It exports a [*Scheduler].
var Plugin = plugin.New(
	plugin.Meta{Name: "schedule", Type: plugin.Simple},
	config.Section("schedule", settings{}),
	fx.Provide(newScheduler), di.Export[*Scheduler](di.Public),
	fx.Invoke(addPanel),
	plugin.Agent(fx.Invoke(startAgent)),
)

// Errors wrap these.
var (
	// ErrInvalid is for a job or a strategy that cannot be added as it is.
	ErrInvalid = errors.New("invalid schedule")
	// ErrNotFound is for a job that no worker has.
	ErrNotFound = extend.ErrNotFound
	// ErrSkipped is for a run that did not begin, as when the one before it is still going.
	ErrSkipped = errors.New("the run was skipped")
)

// errElsewhere is what the zero Scheduler gives, which is all that a subprocess has.
var errElsewhere = fmt.Errorf("a subprocess can add jobs, but not list or trigger them: %w", errors.ErrUnsupported)

type settings struct {
	Disable bool
	Zone    string
	Jobs    map[string]override
}

// override is what config says of one job.
type override struct {
	Disable *bool
	Cron    string
	Every   time.Duration
	Zone    string
}

func (s settings) Validate() error {
	_, err := loadZone(s.Zone)
	return err
}
