package engine

import (
	"context"
	"slices"
	"sync"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/kernel/logs"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// builder makes instances, and retires them. It holds what they register with.
type builder struct {
	host       *Host // only to hand to plugins
	k          *kernel.Kernel
	hooks      *hooklist.Registry
	services   *scope.Registry
	logs       *logs.Hub
	front      Front
	env        *environment
	turn       *turn
	shutdowner fx.Shutdowner
	main       *Instance
	interludes sync.Pool
}

func (b *builder) newInstance(o *kernel.Owner, entry *catalog.Entry) *Instance {
	in := &Instance{builder: b, owner: o, entry: entry}
	in.list = b.hooks.View(o, in.tryGate)
	return in
}

// newCohort begins the load of members, into a set of plugins.
func (b *builder) newCohort(members, plugins []*Instance) *cohort {
	for _, in := range members {
		in.setStatus(journal.Loading, "")
	}
	return &cohort{k: b.k, hooks: b.hooks, members: members, plugins: plugins, set: b.k.NewSet(ownersOf(plugins))}
}

// retire drains instances and reverses all that they did. failure is why they never became active, or nil.
func (b *builder) retire(ctx context.Context, set *kernel.Set, instances []*Instance, failure error) (r Report, errs []error) {
	if len(instances) == 0 {
		return r, nil
	}
	for _, in := range instances {
		in.abandonStarts()
		if failure == nil {
			in.setStatus(journal.Unloading, "")
		}
	}
	b.turn.announceLeaving(ownersOf(instances))
	defer b.turn.announceLeaving(nil)
	r.Cut = b.k.Drain(ctx, ownersOf(instances))
	for _, cut := range r.Cut {
		b.k.Log.Warn("cut off at the drain deadline", "work", cut)
	}
	for _, in := range instances {
		in.owner.Reach(order.BeforeClose)
	}
	ctx, end := b.k.InSet(context.WithoutCancel(ctx), set)
	defer end()
	errs = b.hooks.Close(ctx, only(set, instances))

	booting := slices.Contains(instances, b.main)
	// If a change fails and none of its plugins is to blame, they failed together.
	blamed := lo.Keyify(kernel.Blamed(failure))
	together := failure != nil && !booting && !lo.SomeBy(instances, func(in *Instance) bool { return lo.HasKey(blamed, in.owner.Name) })
	undo := func(in *Instance, from order.Stage) {
		undone, failed := in.owner.UndoFrom(kernel.From(ctx).Span, from)
		r.Undone, errs = append(r.Undone, undone...), append(errs, failed...)
	}
	for _, in := range slices.Backward(instances) {
		// What main gave to the plugins outlives them.
		undo(in, lo.Ternary(in == b.main, order.Build, order.Setup))
		if together || lo.HasKey(blamed, in.owner.Name) {
			in.setStatus(journal.LoadFailed, failure.Error())
		} else {
			in.setStatus(journal.Unloaded, "")
		}
	}
	if booting {
		undo(b.main, order.Setup)
	}
	return r, errs
}
