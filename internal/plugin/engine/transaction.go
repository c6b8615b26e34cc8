package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/kernel"
)

// transaction carries out a plan: prepare, start, swap, retire.
type transaction struct {
	*plan
	h     *Host
	agree func(Report) error // asks the other processes just before the swap; nil if there are none
	errs  []error            // of steps that could not stop the change
	lost  []string           // stopped first and not brought back, last loaded first
}

func (t *transaction) run(ctx context.Context) error {
	h, before := t.h, t.h.k.Current()
	b := t.stage()
	old := byName(t.old)
	sets := slices.DeleteFunc(slices.Clone(h.sets), func(o settings.Override) bool { return old[o.Owner] != nil })

	// Config is settled first, so a bad edit never stops an exclusive plugin.
	err := t.steps(ctx, b, func(ctx context.Context) error {
		if len(b.members) == 0 {
			return nil
		}
		if err := b.resolve(ctx); err != nil {
			return err
		}
		store, err := h.readConfig(b.plugins, sets)
		if err != nil {
			return err
		}
		if err := b.settle(ctx, store, nil); err != nil {
			return err
		}
		sets = append(sets, store.Sets()...)
		return b.phase(ctx, order.ConfigDidLoad)
	})
	if err != nil {
		return err
	}
	stopFirst := slices.ContainsFunc(t.old, func(in *Instance) bool {
		return t.fresh[in.owner.Name] && len(directive.Of[Exclusive](in.payloads)) > 0
	})
	if stopFirst {
		if err := h.k.Commit(before.Pause(ownersOf(t.old))); err != nil {
			t.retire(ctx, b.set, b.members, err)
			return err
		}
		t.retire(ctx, before, t.old, nil)
	}
	if err := t.bringUp(ctx, b); err != nil {
		if stopFirst {
			t.restore(context.WithoutCancel(ctx))
		}
		return err
	}
	if h.sets = sets; !stopFirst {
		t.retire(ctx, before, t.old, nil)
	}
	return nil
}

// stage makes the new instances.
func (t *transaction) stage() *batch {
	loaded := byName(t.h.loaded)
	var members, plugins []*Instance
	for _, e := range t.order {
		in := loaded[e.Name]
		if t.fresh[e.Name] {
			in = t.h.newInstance(t.h.k.NewOwner(e.Name), e)
			members = append(members, in)
		}
		plugins = append(plugins, in)
	}
	return t.h.newBatch(members, plugins)
}

// steps runs fn within the load timeout. If it fails, nothing of the batch is left.
func (t *transaction) steps(ctx context.Context, b *batch, fn func(context.Context) error) error {
	steps, end := b.enter(ctx)
	steps, cancel := context.WithTimeout(steps, t.h.k.Timeouts().LoadTimeout)
	err := kernel.Protect(func() error { return fn(steps) })
	cancel()
	if end(); err != nil {
		t.retire(ctx, b.set, b.members, err)
	}
	return err
}

// bringUp builds and starts a batch whose config is settled, and swaps it in.
func (t *transaction) bringUp(ctx context.Context, b *batch) error {
	return t.steps(ctx, b, func(ctx context.Context) error {
		if len(b.members) > 0 {
			if err := b.build(ctx); err != nil {
				return err
			}
			if err := b.start(ctx); err != nil {
				return err
			}
			// Before the swap, so that a failure in any phase leaves the old instance serving.
			if err := b.phase(ctx, order.DidReady); err != nil {
				return err
			}
		}
		if t.agree != nil {
			if err := t.h.k.Check(b.set); err != nil {
				return err
			} else if err := t.agree(t.report); err != nil {
				return err
			}
		}
		if err := t.h.k.Commit(b.set); err != nil {
			return err
		}
		t.h.loaded = b.plugins
		b.activate()
		return nil
	})
}

func (t *transaction) retire(ctx context.Context, set *kernel.Set, instances []*Instance, failure error) {
	ctx, cancel := t.h.pastAbort(ctx)
	defer cancel()
	r, errs := t.h.retire(ctx, set, instances, failure)
	t.report.Cut, t.errs = append(t.report.Cut, r.Cut...), append(t.errs, errs...)
	if failure == nil {
		t.report.Undone = r.Undone
	}
}

// restore brings back plugins that were stopped first, with the code and the settings that they had.
func (t *transaction) restore(ctx context.Context) {
	h := t.h
	t.agree = nil
	ctx, cancel := h.pastAbort(ctx)
	defer cancel()
	var members []*Instance
	plugins := lo.Map(h.loaded, func(was *Instance, _ int) *Instance {
		if !slices.Contains(t.old, was) {
			return was
		}
		in := h.newInstance(h.k.NewOwner(was.owner.Name), was.entry)
		in.options, in.payloads, in.store = was.options, was.payloads, was.store
		in.restored = true
		members = append(members, in)
		return in
	})
	b := h.newBatch(members, plugins)
	err := t.steps(ctx, b, func(ctx context.Context) error {
		if err := b.setup(ctx); err != nil {
			return err
		}
		return b.phase(ctx, order.ConfigDidLoad) // what configWillLoad set is still in the store
	})
	if err == nil {
		err = t.bringUp(ctx, b)
	}
	if err != nil {
		h.lose(t.old)
		// Routes that have lost a guard by this are shut, not opened.
		err = errors.Join(err, h.k.Commit(h.k.NewSet(ownersOf(h.loaded))))
		t.errs = append(t.errs, fmt.Errorf("the old settings failed too, so %q stay unloaded: %w",
			lo.Map(t.old, func(in *Instance, _ int) string { return in.owner.Name }), err))
		for _, in := range slices.Backward(t.old) {
			t.lost = append(t.lost, in.owner.Name)
		}
		h.sets = slices.DeleteFunc(h.sets, func(o settings.Override) bool { return slices.Contains(t.lost, o.Owner) })
		t.errs = append(t.errs, h.announce(ctx, &plan{old: t.old}, hooklist.DidUnload, hooklist.DidLoad))
	}
}
