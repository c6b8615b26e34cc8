package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// transaction carries out a plan: build, start, swap, retire.
type transaction struct {
	*Changer
	*plan
	before  *kernel.Set
	cohort  *cohort // nil until build
	sets    []settings.Override
	stopped bool     // the old instances were stopped first
	errs    []error  // of steps that could not stop the change
	lost    []string // stopped first and not brought back, last loaded first
}

// build takes the new instances as far as the swap.
func (t *transaction) build(ctx context.Context) error {
	loaded, old := byName(t.inventory.loaded), byName(t.old)
	t.before = t.k.Current()
	if t.revival {
		t.sets = t.inventory.sets
		return t.rebuild(ctx)
	}
	t.sets = slices.DeleteFunc(slices.Clone(t.inventory.sets), func(o settings.Override) bool { return old[o.Owner] != nil })
	t.stage(lo.Map(t.order, func(e *catalog.Entry, _ int) *Instance {
		if t.fresh[e.Name] {
			return t.newInstance(t.k.NewOwner(e.Name), e)
		}
		return loaded[e.Name]
	}))
	// Config is settled first, so a bad edit never stops an exclusive plugin.
	if err := t.steps(ctx, t.cohort.resolve, t.configure, t.cohort.phase(order.ConfigDidLoad)); err != nil {
		return err
	}
	exclusive := func(in *Instance) bool {
		return t.fresh[in.owner.Name] && len(directive.Of[Exclusive](in.payloads)) > 0
	}
	if slices.ContainsFunc(t.old, exclusive) {
		if err := t.k.Commit(t.before.Pause(ownersOf(t.old), t.cohort.set)); err != nil {
			return err
		}
		t.stopped = true
		t.takeDown(ctx, t.before, t.old, nil)
	}
	return t.steps(ctx, t.cohort.bringUp)
}

// stage makes the cohort of those among plugins that are new.
func (t *transaction) stage(plugins []*Instance) {
	t.cohort = t.newCohort(lo.Filter(plugins, func(in *Instance, _ int) bool { return in.owner.Staged() }), plugins)
}

// steps runs some within the load timeout, unless nothing is being loaded.
func (t *transaction) steps(ctx context.Context, steps ...func(context.Context) error) error {
	if len(t.cohort.members) == 0 {
		return nil
	}
	ctx, end := t.cohort.enter(ctx)
	defer end()
	limit := t.k.Timeouts().LoadTimeout
	ctx, cancel := context.WithTimeout(ctx, max(limit, limit*time.Duration(t.batch)))
	defer cancel()
	return protect.Call(func() error { return inOrder(ctx, steps...) })
}

func (t *transaction) configure(ctx context.Context) error {
	store, err := t.env.readConfig(t.cohort.plugins, t.sets)
	if err != nil {
		return err
	}
	if err := t.cohort.reviewConfig(store, nil, t.inventory.entries); err != nil {
		return err
	}
	err = t.cohort.settle(ctx, store, nil)
	t.sets = append(t.sets, store.Sets()...)
	return err
}

// finish swaps the new instances in and retires the old. After a failure it goes back instead, and returns that.
func (t *transaction) finish(ctx context.Context, failure error) error {
	if t.cohort == nil {
		return failure
	}
	if err := t.swap(ctx, failure); err != nil {
		if t.stopped {
			t.restore(context.WithoutCancel(ctx))
		}
		return err
	}
	t.inventory.sets = t.sets
	if !t.stopped {
		t.takeDown(ctx, t.before, t.old, nil)
	}
	return nil
}

// swap serves the cohort. After a failure, or if that fails, nothing of the cohort is left.
func (t *transaction) swap(ctx context.Context, failure error) error {
	if failure == nil {
		failure = t.k.Commit(t.cohort.set)
	}
	if failure != nil {
		t.takeDown(ctx, t.cohort.set, t.cohort.members, failure)
		return failure
	}
	t.inventory.loaded = t.cohort.plugins
	t.cohort.activate()
	return nil
}

func (t *transaction) takeDown(ctx context.Context, set *kernel.Set, instances []*Instance, failure error) {
	ctx, cancel := t.turn.pastAbort(ctx)
	defer cancel()
	r, errs := t.retire(ctx, set, instances, failure)
	t.report.Cut, t.errs = append(t.report.Cut, r.Cut...), append(t.errs, errs...)
	if failure == nil {
		t.report.Undone = r.Undone
	}
}

// rebuild takes new instances of the old ones, with the code and the settings that those had, as far as the swap.
func (t *transaction) rebuild(ctx context.Context) error {
	t.stage(lo.Map(t.inventory.loaded, func(was *Instance, _ int) *Instance {
		if !slices.Contains(t.old, was) {
			return was
		}
		in := t.newInstance(t.k.NewOwner(was.owner.Name), was.entry)
		in.options, in.payloads, in.store, in.restored = was.options, was.payloads, was.store, true
		return in
	}))
	// What configWillLoad set is still in the store.
	return t.steps(ctx, t.cohort.setup, t.cohort.phase(order.ConfigDidLoad), t.cohort.bringUp)
}

// restore brings back plugins that were stopped first.
func (t *transaction) restore(ctx context.Context) {
	inv := t.inventory
	ctx, cancel := t.turn.pastAbort(ctx)
	defer cancel()
	err := t.swap(ctx, t.rebuild(ctx))
	if err == nil {
		return
	}
	inv.lose(t.old)
	// Routes that have lost a guard by this are shut, not opened.
	err = errors.Join(err, t.k.Commit(t.k.NewSet(ownersOf(inv.loaded))))
	t.lost = lo.Map(t.old, func(in *Instance, _ int) string { return in.owner.Name })
	t.errs = append(t.errs, fmt.Errorf("the old settings failed too, so %q stay unloaded: %w", t.lost, err))
	slices.Reverse(t.lost)
	inv.sets = slices.DeleteFunc(inv.sets, func(o settings.Override) bool { return slices.Contains(t.lost, o.Owner) })
	t.errs = append(t.errs, t.announce(ctx, &plan{old: t.old}, hooklist.DidUnload, hooklist.DidLoad))
}
