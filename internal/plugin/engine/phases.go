package engine

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/kernel"
)

// batch is the instances that go through the phases together: all and main at boot, the new ones later.
type batch struct {
	h       *Host
	members []*Instance
	plugins []*Instance // all that set has, in load order
	set     *kernel.Set
}

func (h *Host) newBatch(members, plugins []*Instance) *batch {
	for _, in := range members {
		in.setStatus(journal.Loading, "")
	}
	return &batch{h: h, members: members, plugins: plugins, set: h.k.NewSet(ownersOf(plugins))}
}

// enter returns the context of the batch's steps, whose emits and services come from its set.
func (b *batch) enter(ctx context.Context) (context.Context, func()) { return b.h.inSet(ctx, b.set) }

func (h *Host) inSet(ctx context.Context, set *kernel.Set) (context.Context, func()) {
	span := kernel.From(ctx).Span
	ctx, end := h.k.InSet(ctx, set)
	frame := kernel.From(ctx)
	frame.Span = span
	return kernel.With(ctx, frame), end
}

func (b *batch) reach(stage order.Stage) {
	for _, in := range b.members {
		in.owner.Reach(stage)
	}
}

// phase emits a phase to the members.
func (b *batch) phase(ctx context.Context, stage order.Stage) error {
	b.reach(stage)
	return b.explain(b.h.hooks.Run(ctx, only(b.set, b.members), stage.String(), nil))
}

// explain adds the failed registrations that nobody looked at. They are often the cause of err.
func (b *batch) explain(err error) error {
	var errs []error
	for _, in := range b.members {
		if failed := in.owner.Unchecked(); failed != nil {
			// Worded now: the fix that it names is known only while the others' hooks are there.
			errs = append(errs, &worded{failed.Error(), failed})
		}
	}
	return errors.Join(append(errs, err)...)
}

type worded struct {
	text string
	err  error
}

func (w *worded) Error() string { return w.text }
func (w *worded) Unwrap() error { return w.err }

func (b *batch) resolve(ctx context.Context) error {
	loaded := byName(b.plugins)
	for _, in := range b.members {
		if in.entry != nil {
			if err := in.resolve(ctx, loaded); err != nil {
				return err
			}
		}
	}
	return nil
}

// setup runs the early code of the members. Its failed registrations are reported by the next phase.
func (b *batch) setup(ctx context.Context) error {
	for _, in := range b.members {
		for _, s := range directive.Of[Setup](in.payloads) {
			step := kernel.Step{Type: "setup", Name: s.Name, At: s.At}
			if err := in.owner.Run(ctx, step, func(context.Context) error { return s.Run(in) }); err != nil {
				return b.explain(err)
			}
		}
	}
	return b.explain(nil)
}

// settle takes the members from setup to the freezing of store, and validates their sections and core.
func (b *batch) settle(ctx context.Context, store *settings.Store, core []*settings.Section) error {
	for _, in := range b.members {
		in.store = store
	}
	if err := b.setup(ctx); err != nil {
		return err
	}
	if err := b.phase(ctx, order.ConfigWillLoad); err != nil {
		return err
	}
	return b.validate(ctx, store, core)
}

// validate freezes store. A section's Validate is user code, so each is checked in a step.
func (b *batch) validate(ctx context.Context, store *settings.Store, core []*settings.Section) error {
	errs := []error{store.Freeze(core)}
	seen := map[*settings.Section]bool{}
	for _, in := range b.members {
		for _, s := range in.source().Sections {
			if seen[s] {
				continue
			}
			seen[s] = true
			step := kernel.Step{Type: "validate", Name: s.Name, At: s.At}
			err := in.owner.Run(ctx, step, func(context.Context) error { return store.Freeze([]*settings.Section{s}) })
			if errors.Is(err, settings.ErrInvalid) {
				err = errors.Unwrap(err) // it names the owner and the section already
			}
			if errs = append(errs, err); err != nil && ctx.Err() != nil {
				return errors.Join(errs...)
			}
		}
	}
	return errors.Join(errs...)
}

// build builds the plugins among the members, each within the load timeout.
func (b *batch) build(ctx context.Context) error {
	b.reach(order.Build)
	loaded := byName(b.plugins)
	for _, in := range b.members {
		if in.entry == nil {
			continue
		}
		ctx, cancel := context.WithTimeout(ctx, b.h.k.Timeouts().LoadTimeout)
		err := in.build(ctx, loaded)
		if cancel(); err != nil {
			return b.explain(err)
		}
	}
	return b.explain(nil)
}

// start takes built members through willReady.
func (b *batch) start(ctx context.Context) error {
	if err := b.explain(nil); err != nil {
		return err
	}
	if err := b.h.k.Check(b.set); err != nil {
		return err
	}
	if err := b.phase(ctx, order.DidLoad); err != nil {
		return err
	}
	b.reach(order.Start)
	// What main built for the plugins starts before them, and the rest of main after them.
	for _, until := range []order.Stage{order.Build, order.Running} {
		for _, in := range b.members {
			if err := in.runStarts(ctx, until); err != nil {
				return b.explain(err)
			}
		}
	}
	if err := b.explain(runGates(ctx, b.members)); err != nil {
		return err
	}
	return b.phase(ctx, order.WillReady)
}

// activate marks the members as served.
func (b *batch) activate() {
	b.reach(order.Running)
	if err := b.explain(nil); err != nil {
		b.h.k.Log.Error("registration failed", "error", err) // by a goroutine, since the last phase
	}
	for _, in := range b.members {
		in.setStatus(journal.Active, "")
	}
}

// retire drains instances and reverses all that they did. failure is why they never became active, or nil.
func (h *Host) retire(ctx context.Context, set *kernel.Set, instances []*Instance, failure error) (r Report, errs []error) {
	if len(instances) == 0 {
		return r, nil
	}
	for _, in := range instances {
		if in.abandonStarts(); failure == nil {
			in.setStatus(journal.Unloading, "")
		}
	}
	h.announceLeaving(ownersOf(instances))
	defer h.announceLeaving(nil)
	r.Cut = h.k.Drain(ctx, ownersOf(instances))
	for _, cut := range r.Cut {
		h.k.Log.Warn("cut off at the drain deadline", "work", cut)
	}
	for _, in := range instances {
		in.owner.Reach(order.BeforeClose)
	}
	ctx, end := h.inSet(context.WithoutCancel(ctx), set)
	defer end()
	errs = h.hooks.Close(ctx, only(set, instances))

	booting := slices.Contains(instances, h.main)
	undo := func(in *Instance, from order.Stage) {
		undone, failed := in.owner.UndoFrom(kernel.From(ctx).Span, from)
		r.Undone, errs = append(r.Undone, undone...), append(errs, failed...)
	}
	for _, in := range slices.Backward(instances) {
		// What main gave to the plugins outlives them.
		undo(in, lo.Ternary(in == h.main, order.Build, order.Setup))
		// When a boot fails, those that its error doesn't name are not to blame.
		if failure == nil || booting && !strings.Contains(failure.Error(), in.owner.String()) {
			in.setStatus(journal.Unloaded, "")
		} else {
			in.setStatus(journal.LoadFailed, failure.Error())
		}
	}
	if booting {
		undo(h.main, order.Setup)
	}
	return r, errs
}
