package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

// Start runs the phases and opens the listener. If it fails, it undoes all that had started.
func (b *Boot) Start(ctx context.Context) error {
	if !b.turn.state.CompareAndSwap(created, starting) {
		return errors.New("an app can be started once; make another with fx.New")
	}
	steps, cancel := startBudget(ctx)
	defer cancel()
	if stopping := b.env.role.Stopping; stopping != nil {
		defer context.AfterFunc(stopping, cancel)()
	}
	began := time.Now()
	err := b.start(steps)
	if err == nil {
		b.turn.state.Store(running)
		<-b.turn.held
		return nil
	}
	if errors.Is(steps.Err(), context.DeadlineExceeded) {
		err = fmt.Errorf("%w; the start as a whole ran out of time after %v: raise host.startTimeout (TENON_START_TIMEOUT), "+
			"or if that is not set, fx.StartTimeout in a Go main", err, time.Since(began).Round(time.Millisecond))
	}
	undone := make(chan error, 1)
	go func() { undone <- b.close(context.Background(), err) }()
	wait, cancel := share(ctx, 0.7)
	defer cancel()
	select {
	case undoErr := <-undone:
		return errors.Join(err, undoErr)
	case <-wait.Done():
		return fmt.Errorf("%w; the undo is still running", err)
	}
}

// share returns a context that has a part of the time which ctx has left.
func share(ctx context.Context, part float64) (context.Context, context.CancelFunc) {
	if deadline, ok := ctx.Deadline(); ok {
		return context.WithTimeout(ctx, time.Duration(part*float64(time.Until(deadline))))
	}
	return context.WithCancel(ctx)
}

func (b *Boot) start(ctx context.Context) error {
	all := b.all()
	ctx, end := all.enter(ctx)
	defer end()
	if err := inOrder(ctx, b.linkMain, all.start, b.commit, b.bootDeployments, b.catchUp, b.front.Listen); err != nil {
		return err
	}
	all.members = slices.DeleteFunc(all.members, func(in *Instance) bool { return in.owner.Leaving() })
	// Its emits must reach the deployments, which the boot's set lacks.
	ctx, end = b.k.InSet(ctx, b.k.Current())
	defer end()
	if err := all.phase(order.DidReady)(ctx); err != nil {
		return err
	}
	all.activate()
	b.events.retain()
	return b.cluster.Start(ctx)
}

func (b *Boot) commit(context.Context) error {
	return b.k.Commit(b.k.NewSet(ownersOf(b.inventory.loaded)))
}

func (b *Boot) catchUp(ctx context.Context) error {
	if council := b.cluster.Council(); council != nil {
		return council.CatchUp(ctx)
	}
	return nil
}

// linkMain joins main's request services to the plugins', which the agent doesn't have.
func (b *Boot) linkMain(context.Context) error {
	if b.env.role.Agent {
		return nil
	}
	if err := protect.Call(func() error { return b.main.unit.Link(b.container) }); err != nil {
		return err
	}
	return b.services.UnusedOverrides()
}

// Check refuses what Start would before it runs anything: a clash of routes, say.
func (b *Boot) Check() error { return b.all().check(context.Background()) }

// Stop finishes running requests, and closes everything in reverse order.
func (b *Boot) Stop(ctx context.Context) error {
	if !b.turn.state.CompareAndSwap(running, stopped) {
		return nil
	}
	delay, cancel := share(ctx, 0.5)
	b.front.Linger(delay)
	cancel()
	b.k.Stopping()
	ctx, cancel = share(ctx, 0.95)
	defer cancel()
	if deadline, ok := ctx.Deadline(); ok {
		b.k.StopBy(deadline)
	}
	b.cluster.Interrupt(errStopping)
	b.turn.seize(ctx)
	return b.close(ctx, nil)
}

// close ends the host, and gives up the turn. failure is why it never ran, or nil.
func (b *Boot) close(ctx context.Context, failure error) error {
	b.turn.state.Store(stopped)
	b.turn.announceLeaving(nil) // a request may be waiting for the turn of a start that failed
	defer func() { <-b.turn.held }()
	drain, cancel := share(ctx, 0.7)
	defer cancel()
	drain, cancel = context.WithTimeout(drain, b.k.Timeouts().DrainTimeout)
	defer cancel()

	span := b.k.Host.Start(nil, kernel.Step{Type: "stop"})
	b.cluster.Interrupt(errStopping)
	b.cluster.Leave(drain)
	err := b.front.Shutdown(drain)
	_, errs := b.retire(kernel.With(drain, kernel.Frame{Span: span}), b.k.Current(), b.all().members, failure)
	b.inventory.loaded = nil
	b.k.Adopt(b.k.NewSet(nil))
	err = errors.Join(err, errors.Join(errs...), b.cluster.Close(drain), b.events.close())
	span.End(err)

	flush, cancel := context.WithTimeout(context.Background(), b.k.UndoLimit())
	defer cancel()
	b.k.Journal.Close(flush)
	return err
}

// bootDeployments loads them by name. A stored one that fails doesn't fail the boot, since the operator
// needs the app in order to mend it, so each has a transaction of its own. Presets share one: the cost
// of a transaction grows with the number of plugins.
func (b *Boot) bootDeployments(ctx context.Context) error {
	if b.env.role.Agent {
		return nil
	}
	presets := deployments{}
	for _, in := range append(slices.Clone(b.inventory.loaded), b.main) {
		in.mu.Lock()
		for _, d := range in.presets {
			presets[d.Name] = d
		}
		in.mu.Unlock()
	}
	stored := b.inventory.ledger.AtBoot().Deployments
	deployed := lo.Assign(presets, stored)
	b.inventory.ledger.SetDeployed(deployed)
	b.inventory.entries = withDeployed(b.inventory.entries, deployed)
	entries := byEntryName(b.inventory.entries)
	b.inventory.ledger.Apply(entries, true, b.inventory.followed)
	var batch []*catalog.Entry
	for _, d := range ledger.Sorted(deployed) {
		if !lo.HasKey(stored, d.Name) {
			batch = append(batch, entries[d.Name])
			continue
		} else if lo.HasKey(presets, d.Name) {
			b.k.Log.Warn("a deployment hides the app's own version until it is removed", "plugin", d.Name)
		}
		if err := b.bootTogether(ctx, batch...); err != nil {
			return err
		}
		batch = nil
		if err := b.bootTogether(ctx, entries[d.Name]); err != nil {
			b.k.Log.Error("a deployment could not be loaded", "plugin", d.Name, "error", err)
		}
	}
	return b.bootTogether(ctx, batch...)
}

// bootTogether loads deployments in one transaction.
func (b *Boot) bootTogether(ctx context.Context, all ...*catalog.Entry) error {
	if len(all) == 0 {
		return nil
	}
	loaded := byName(b.inventory.loaded)
	var names []string
	for _, e := range all {
		if e.Kind == "" {
			return fmt.Errorf("%w: deployment %q has the name of a plugin; rename one of them", catalog.ErrDuplicate, e.Name)
		}
		if e.Off == "" && loaded[e.Kind] == nil {
			e.Off, b.inventory.followed[e.Name] = fmt.Sprintf("plugin %q, which runs it, is not loaded", e.Kind), true
		}
		if e.Off != "" {
			b.k.Journal.Record(new(statusEvent(e, journal.Disabled, e.Off)))
		} else {
			names = append(names, e.Name)
		}
	}
	if len(names) == 0 {
		return nil
	}
	p, err := b.inventory.planBoot(names)
	if err != nil {
		return err
	}
	t := &transaction{Changer: b.changer, plan: p}
	return errors.Join(t.finish(ctx, t.build(ctx)), errors.Join(t.errs...))
}
