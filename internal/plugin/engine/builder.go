package engine

import (
	"context"
	"slices"
	"sync"

	"github.com/samber/lo"
	"go.uber.org/dig"
	"go.uber.org/fx"
	"go.uber.org/fx/fxevent"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/base/peek"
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
	ctx, end := b.k.InSet(context.WithoutCancel(ctx), set)
	defer end()
	for _, in := range instances {
		in.owner.Reach(order.BeforeClose)
		if in.Twin() != nil {
			ctx, cancel := context.WithTimeout(ctx, b.k.UndoLimit())
			errs = append(errs, in.tell(ctx, TwinClose))
			cancel()
		}
	}
	errs = append(errs, b.hooks.Run(ctx, only(set, instances), order.BeforeClose.String(), nil))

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

// interlude runs code in the midst of fx.New. It is fx's logger, which is the one thing that fx
// builds after all providers and before all invokes. It is used again, as an option is costly to make.
type interlude struct {
	option fx.Option
	run    func(fx.Shutdowner) fxevent.Logger
}

func newInterlude() *interlude {
	type own struct {
		fx.In
		Shutdowner fx.Shutdowner `optional:"true"` // fx provides nothing once an option has failed
	}
	i := new(interlude)
	i.option = fx.WithLogger(func(o own) fxevent.Logger { return i.run(o.Shutdowner) })
	return i
}

// abort ends fx.New from the interlude. An error would have fx print its whole log.
type abort struct{}

// newApp runs fx.New, with inject between the providers and the invokes. explain words fx's own errors.
func (b *builder) newApp(log fxevent.Logger, inject func(*dig.Container, fx.Shutdowner) error, module fx.Option, explain func(error) error) (c *dig.Container, err error) {
	i, ok := b.interludes.Get().(*interlude)
	if !ok {
		i = newInterlude()
	}
	i.run = func(s fx.Shutdowner) fxevent.Logger {
		if s == nil {
			return log
		}
		c, err = peek.Container(s)
		if err == nil {
			err = inject(c, s)
		}
		if err != nil {
			panic(abort{})
		}
		return log
	}
	defer func() {
		i.run = nil
		b.interludes.Put(i)
		if err != nil {
			_ = recover() // the abort, if there was one
			err = explain(err)
		}
	}()
	if failure := fx.New(i.option, module).Err(); failure != nil {
		err = failure
	}
	return c, err
}
