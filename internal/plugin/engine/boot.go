package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/samber/lo"
	"go.uber.org/dig"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/kernel/logs"
)

// Boot takes the host from fx.New to running, and stops it.
type Boot struct {
	*builder
	changer         *Changer
	inventory       *inventory
	cluster         Cluster
	container       *dig.Container
	events          events
	building, built bool
}

// all returns the cohort of all plugins and main.
func (b *Boot) all() *cohort {
	loaded := b.inventory.loaded
	return &cohort{k: b.k, hooks: b.hooks, members: append(slices.Clone(loaded), b.main), plugins: loaded, set: b.k.Current()}
}

// Configure is the first part of fx.New: it finds the plugins and settles config. payloads are main's.
// Only the first call does anything: after a failure, fx makes no other.
func (b *Boot) Configure(payloads []any) (err error) {
	if b.main.unit != nil {
		return nil
	}
	b.main.payloads = payloads
	if log, ok := lo.Last(directive.Of[LogHandler](payloads)); ok {
		if log.Handler == nil {
			return fmt.Errorf("app.LogHandler (%s): the handler is nil", log.At)
		}
		b.logs.SetBase(logs.Detach(log.Handler))
	}
	b.env.payloads, b.env.role = payloads, b.cluster.Role(payloads, b)
	if err := b.findPlugins(); err != nil {
		return err
	}
	all := b.all()
	ctx, end := all.enter(context.Background())
	defer end()
	loading, cancel := context.WithTimeout(ctx, b.k.Timeouts().LoadTimeout)
	defer cancel()
	if err := inOrder(loading, all.resolve, b.checkTestSettings); err != nil {
		return err
	}
	store, err := b.env.readConfig(b.inventory.loaded, nil)
	if err != nil {
		return err
	}
	b.applyCore(store)
	b.openJournal(store)
	if err := errors.Join(b.k.Report(b.env.reviewFiles(b.k.Main)), all.reviewConfig(store, b.env.core, b.inventory.entries)); err != nil {
		return err
	}

	ctx, cancel = context.WithTimeout(ctx, b.k.Timeouts().LoadTimeout)
	defer cancel()
	if err := all.settle(ctx, store, b.env.core); err != nil {
		return err
	}
	b.inventory.sets = store.Sets()
	b.applyCore(store)
	if err := b.applyStartTimeout(store); err != nil {
		return err
	}
	if err := b.front.Configure(store, payloads); err != nil {
		return err
	}
	if err := all.phase(order.ConfigDidLoad)(ctx); err != nil {
		return err
	}
	b.k.Main.Reach(order.Exports)
	b.main.unit, err = b.services.Main(payloads)
	if err != nil {
		return err
	}
	return b.main.unit.Provide(b.container, b.shutdowner)
}

func (b *Boot) findPlugins() (err error) {
	if err := b.env.find(b.front.Sections()); err != nil {
		return err
	}
	b.k.Hosted = b.env.hosted != nil
	if len(directive.Of[Describer](b.env.payloads)) > 0 {
		// The time that a program has to answer is a setting. A mistake in config is reported later.
		if early, err := b.env.readConfig(nil, nil); err == nil {
			b.applyCore(early)
		}
	}
	b.inventory.entries, err = b.inventory.readCatalog("")
	if err != nil {
		return err
	}
	b.inventory.enabled = enabled(b.inventory.entries)
	if err := b.openStore(); err != nil {
		return err
	}
	if err := b.join(); err != nil {
		return err
	}
	b.inventory.ledger.Apply(byEntryName(b.inventory.entries), false, b.inventory.followed)
	ordered, err := orderWanted(b.inventory.entries, enabled(b.inventory.entries))
	if err != nil {
		return err
	}
	for _, e := range b.inventory.entries {
		if e.Off != "" {
			b.k.Journal.Record(new(statusEvent(e, journal.Disabled, e.Off)))
		}
	}
	for _, e := range ordered {
		b.inventory.loaded = append(b.inventory.loaded, b.newInstance(b.k.NewOwner(e.Name), e))
	}
	// No request comes before the listener opens, and a boot that hangs shows in the journal's state.
	b.k.Adopt(b.newCohort(b.inventory.loaded, b.inventory.loaded).set)
	return nil
}

// join reads what operators have decided, and finds the other processes.
func (b *Boot) join() error {
	ctx, cancel := context.WithTimeout(context.Background(), b.k.Timeouts().LoadTimeout)
	defer cancel()
	decisions := b.inventory.ledger
	if b.events.log != nil {
		if err := decisions.Open(ctx, b.events.log.Store()); err != nil {
			return err
		}
		b.events.log.Audit(ctx) // before anything can emit, which would hide that a stream has lost its end
	}
	return b.cluster.Join(ctx, lo.Ternary(b.events.private, nil, b.events.log), b.changer, decisions.AtBoot())
}

// Build is the second part of fx.New: main's exports, then the plugins. It too runs once.
func (b *Boot) Build() error {
	if b.built {
		return nil
	}
	if b.building {
		return errors.New("main exports a service that needs a di.Import, but its exports are built before any plugin; " +
			"move that service into a plugin that declares the dependency")
	}
	b.building = true
	if err := b.main.unit.Export(b.container); err != nil {
		return err
	}
	all := b.all()
	ctx, end := all.enter(context.Background())
	defer end()
	err := all.build(ctx)
	b.built = err == nil
	if b.built && b.env.role.Agent {
		return ErrAgentBuilt
	}
	return err
}

// HandleError implements fx.ErrorHandler: it undoes what a failed fx.New had built.
func (b *Boot) HandleError(failure error) {
	if !errors.Is(failure, ErrAgentBuilt) && b.turn.state.CompareAndSwap(created, starting) {
		// fx words the errors of main's invokes itself, so the fix can only go to the log.
		if unit := b.main.unit; unit != nil && b.built {
			if explained := scope.Missing(unit.Explain(failure), []*scope.Unit{unit}); explained.Error() != failure.Error() {
				b.k.Log.Error("main could not be built", "error", explained.Error())
			}
		}
		if err := b.close(context.Background(), failure); err != nil {
			b.k.Log.Error("undoing the failed boot", "error", err)
		}
	}
}
