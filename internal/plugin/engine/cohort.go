package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/fault"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/kernel"
)

// cohort is the instances that go through the phases together: all and main at boot, the new ones later.
type cohort struct {
	k       *kernel.Kernel
	hooks   *hooklist.Registry
	members []*Instance
	plugins []*Instance // all that set has, in load order
	set     *kernel.Set
}

// enter returns the context of the cohort's steps, whose emits and services come from its set.
func (c *cohort) enter(ctx context.Context) (context.Context, func()) { return c.k.InSet(ctx, c.set) }

// inOrder runs the steps of a load, up to the first that fails.
func inOrder(ctx context.Context, steps ...func(context.Context) error) error {
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (c *cohort) reach(stage order.Stage) {
	for _, in := range c.members {
		in.owner.Reach(stage)
	}
}

// phase returns the step that emits a phase to the members.
func (c *cohort) phase(stage order.Stage) func(context.Context) error {
	return func(ctx context.Context) error {
		c.reach(stage)
		return c.explain(c.hooks.Run(ctx, only(c.set, c.members), stage.String(), nil))
	}
}

// explain adds the failed registrations that nobody looked at. They are often the cause of err.
func (c *cohort) explain(err error) error {
	var errs []error
	for _, in := range c.members {
		if failed := in.owner.Unchecked(); failed != nil {
			// Worded now: the fix that it names is known only while the others' hooks are there.
			errs = append(errs, fault.Worded(failed.Error(), failed))
		}
	}
	errs = append(errs, err)
	for _, in := range c.members {
		if twin := in.Twin(); twin != nil && err != nil {
			errs = append(errs, twin.Explain(err))
		}
	}
	return errors.Join(errs...)
}

func (c *cohort) resolve(ctx context.Context) error {
	loaded := byName(c.plugins)
	for _, in := range c.members {
		if in.entry != nil {
			if err := in.resolve(ctx, loaded); err != nil {
				return kernel.Blame(in.owner.Name, err)
			}
		}
	}
	return nil
}

// setup runs the early code of the members. Its failed registrations are reported by the next phase.
func (c *cohort) setup(ctx context.Context) error {
	for _, in := range c.members {
		if err := in.startTwin(ctx); err != nil {
			return c.explain(err)
		}
		for _, s := range directive.Of[Setup](in.payloads) {
			step := kernel.Step{Type: "setup", Name: s.Name, At: s.At}
			if err := in.owner.Run(ctx, step, func(context.Context) error { return s.Run(in) }); err != nil {
				return c.explain(err)
			}
		}
	}
	return c.explain(nil)
}

// settle takes the members from setup to the freezing of store, and validates their sections and core.
func (c *cohort) settle(ctx context.Context, store *settings.Store, core []*settings.Section) error {
	for _, in := range c.members {
		in.store = store
	}
	return inOrder(ctx, c.setup, c.phase(order.ConfigWillLoad), func(ctx context.Context) error { return c.validate(ctx, store, core) })
}

// validate freezes store. A section's Validate is user code, so each is checked in a step.
func (c *cohort) validate(ctx context.Context, store *settings.Store, core []*settings.Section) error {
	errs := []error{store.Freeze(core)}
	seen := map[*settings.Section]bool{}
	for _, in := range c.members {
		if err := in.tell(ctx, TwinValidate); err != nil {
			errs = append(errs, c.explain(err))
		}
		for _, s := range in.source().Sections {
			if seen[s] {
				continue
			}
			seen[s] = true
			step := kernel.Step{Type: "validate", Name: s.Name, At: s.At}
			err := in.owner.Run(ctx, step, func(context.Context) error { return store.Freeze([]*settings.Section{s}) })
			if errors.Is(err, settings.ErrInvalid) {
				// Without the name of the step: it names the owner and the section already.
				err = kernel.Blame(in.owner.Name, errors.Unwrap(errors.Unwrap(err)))
			}
			errs = append(errs, err)
			if err != nil && ctx.Err() != nil {
				return errors.Join(errs...)
			}
		}
	}
	return errors.Join(errs...)
}

// build builds the plugins among the members, each within the load timeout.
func (c *cohort) build(ctx context.Context) error {
	c.reach(order.Build)
	loaded := byName(c.plugins)
	for _, in := range c.members {
		if in.entry == nil {
			continue
		}
		ctx, cancel := context.WithTimeout(ctx, c.k.Timeouts().LoadTimeout)
		err := in.build(ctx, loaded)
		cancel()
		if errors.Is(err, scope.ErrMissing) || errors.Is(err, scope.ErrNotVisible) {
			err = scope.Missing(err, c.survey(in, loaded))
		}
		if err != nil {
			return c.explain(kernel.Blame(in.owner.Name, err))
		}
	}
	return c.explain(nil)
}

// survey returns the services of a member that has failed to build, and of those after it, so that one
// error can name all that is missing. It runs none of their code.
func (c *cohort) survey(failed *Instance, loaded map[string]*Instance) (units []*scope.Unit) {
	for _, in := range c.members[slices.Index(c.members, failed):] {
		if in.entry != nil && in != failed {
			_ = protect.Call(func() error { return in.survey(loaded) })
		}
		if in.owner.Services.Load() == nil {
			break // what it exports is unknown
		}
		units = append(units, in.unit)
	}
	return units
}

// start takes built members through willReady.
func (c *cohort) start(ctx context.Context) error {
	return inOrder(ctx, c.check, c.phase(order.DidLoad), c.runStarts, c.phase(order.WillReady), c.review)
}

// check refuses what the members have registered if it could not be served.
func (c *cohort) check(ctx context.Context) error {
	if err := c.explain(nil); err != nil {
		return err
	}
	if err := c.k.Check(c.set); err != nil {
		return err
	}
	return c.review(ctx)
}

// runStarts runs the OnStart hooks, and then the gates.
func (c *cohort) runStarts(ctx context.Context) error {
	if err := c.runOnStarts(ctx); err != nil {
		return err
	}
	return c.explain(runGates(ctx, c.members))
}

func (c *cohort) runOnStarts(ctx context.Context) error {
	c.reach(order.Start)
	// What main built for the plugins starts before them, and the rest of main after them.
	for _, until := range []order.Stage{order.Build, order.Running} {
		for _, in := range c.members {
			if err := in.runStarts(ctx, until); err != nil {
				return c.explain(err)
			}
		}
	}
	return c.explain(nil)
}

// bringUp takes the members of a change, whose config is settled, through all other phases. didReady
// too comes before the swap, so that a failure in any phase leaves the old instances serving.
func (c *cohort) bringUp(ctx context.Context) error {
	return inOrder(ctx, c.build, c.start, c.phase(order.DidReady))
}

// activate marks the members as served.
func (c *cohort) activate() {
	c.reach(order.Running)
	if err := c.explain(nil); err != nil {
		c.k.Log.Error("registration failed", "error", err) // by a goroutine, since the last phase
	}
	for _, in := range c.members {
		in.setStatus(journal.Active, "")
	}
}
