package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

// Op is a kind of change.
type Op string

// The kinds of change.
const (
	Load    Op = "load"
	Unload  Op = "unload"
	Reload  Op = "reload"
	Refresh Op = "refresh"
	Deploy  Op = "deploy"
	Remove  Op = "remove"
)

// Request asks for a change.
type Request struct {
	Op                       Op
	Name, At                 string
	Cascade, DryRun, Persist bool
	Deployment               *ledger.Deployment
	Unstored                 bool // a deploy or a removal for this process alone

	Rehearse bool // it only asks whether this process would refuse
	Agreed   bool // a council decides on it, and its verdict is the record
	Booting  bool // the caller is the boot, which has the turn

	revived *Instance // see Revive
}

// Report has the fields of plugin.Report, which documents them.
type Report struct {
	Loaded, Reloaded, Unloaded []string
	Undone                     []journal.Effect
	Cut                        []string
	Stored                     bool
}

// Record returns what the ledger keeps of a change, if anything.
func (req Request) Record(r Report) (change ledger.Change, keep bool) {
	change.Plugin = req.Name
	switch {
	case req.Unstored:
		return change, false
	case req.Op == Deploy, req.Op == Remove:
		change.Deployed, change.Removed = req.Deployment, req.Op == Remove
	case req.Persist && req.Op != Refresh && len(r.Loaded)+len(r.Unloaded) > 0:
		change.Loaded, change.Unloaded, change.Offered = r.Loaded, r.Unloaded, map[string][]string{}
		for _, e := range r.Undone {
			if slices.Contains(r.Unloaded, e.Owner) && (e.Type == "hook" || e.Type == "service" && strings.HasSuffix(e.Detail, "public")) {
				change.Offered[e.Owner] = append(change.Offered[e.Owner], e.Type+" "+e.Name)
			}
		}
	default:
		return change, false
	}
	return change, true
}

// Changer makes changes to this process, one at a time.
type Changer struct {
	*builder
	inventory *inventory
}

// Prepared is a change that is built and started but not served, or that has failed. It has the
// turn until Finish.
type Prepared struct {
	t       transaction
	ctx     context.Context
	req     Request
	release func()
	span    *kernel.Span // nil if there is nothing to swap
	err     error
}

// Prepare takes a change as far as the swap. Finish must follow.
func (c *Changer) Prepare(ctx context.Context, req Request) *Prepared {
	p := &Prepared{t: transaction{Changer: c}, ctx: ctx, req: req, release: func() {}}
	p.err = protect.Call(p.prepare)
	return p
}

func (p *Prepared) prepare() (err error) {
	t, req := &p.t, p.req
	if !req.Booting {
		ctx, release, err := t.turn.take(p.ctx)
		if err != nil {
			return err
		}
		p.ctx, p.release = ctx, release
	}
	if req.Persist && t.inventory.ledger.Store() == nil {
		return durable.ErrNoStore
	}
	t.plan, err = t.inventory.plan(p.ctx, req)
	if err != nil {
		return err
	}
	if req.DryRun || req.Persist {
		t.report.Undone = t.effectsOf(t.old) // a cluster records the change before they are undone
	}
	_, recorded := req.Record(t.report)
	t.report.Stored = recorded && t.inventory.ledger.Store() != nil
	if req.DryRun {
		return nil
	}
	if err := checkCaller(p.ctx, ownersOf(t.old)); err != nil || req.Rehearse || len(t.old)+len(t.fresh) == 0 {
		return err
	}
	p.span = t.k.Host.Start(nil, kernel.Step{Type: string(req.Op), Name: req.Name, At: req.At})
	p.ctx = kernel.With(p.ctx, kernel.Frame{Span: p.span})
	if err := t.announce(p.ctx, t.plan, hooklist.WillUnload, hooklist.WillLoad); err != nil {
		return fmt.Errorf("%w: %w", ErrVetoed, err)
	}
	if err := t.build(p.ctx); err != nil || !req.Agreed {
		return err
	}
	return t.k.Check(t.cohort.set) // after a yes it is too late to refuse
}

// Err returns why the change cannot be made.
func (p *Prepared) Err() error { return p.err }

// Record returns what the ledger keeps of the change, once it is made.
func (p *Prepared) Record() ledger.Change {
	change, _ := p.req.Record(p.t.report)
	return change
}

// Finish makes the change, unless it has failed or there is a refusal: then it leaves nothing of it.
func (p *Prepared) Finish(refusal error) (_ Report, err error) {
	defer p.release()
	t, ctx := &p.t, p.ctx
	err = cmp.Or(p.err, refusal)
	switch {
	case p.span != nil:
		defer func() { p.span.End(err) }()
	case err != nil:
		return Report{}, err
	case p.req.DryRun || p.req.Rehearse:
		return t.report, nil
	default:
		return Report{}, p.keep()
	}
	if err := t.finish(ctx, err); err != nil {
		return Report{Unloaded: t.lost, Cut: t.report.Cut}, errors.Join(err, errors.Join(t.errs...))
	}
	t.errs = append(t.errs, p.keep(), t.announce(context.WithoutCancel(ctx), t.plan, hooklist.DidUnload, hooklist.DidLoad))
	if err := errors.Join(t.errs...); err != nil {
		return t.report, fmt.Errorf("%w: %w", ErrUnclean, err)
	}
	return t.report, nil
}

func (p *Prepared) keep() error {
	p.t.inventory.keep(p.req, p.t.plan)
	change, keep := p.req.Record(p.t.report)
	if !keep || p.req.Agreed {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(p.ctx), p.t.k.Timeouts().LoadTimeout)
	defer cancel()
	return p.t.inventory.ledger.Record(ctx, change)
}

// announce tells the plugins that are being served about each one that goes or comes.
func (c *Changer) announce(ctx context.Context, p *plan, unload, load string) error {
	if p.revival && load == hooklist.WillLoad {
		return nil // there is nothing to veto
	}
	set := c.k.Current()
	ctx, end := c.k.InSet(ctx, set)
	defer end()
	ctx, cancel := context.WithTimeout(ctx, c.k.Timeouts().LoadTimeout)
	defer cancel()
	var errs []error
	emit := func(hook, name string) {
		// One veto is enough, but all are told of what has happened.
		if (len(errs) == 0 || load == hooklist.DidLoad) && !strings.HasSuffix(name, agentSuffix) {
			change := hooks.Change{Plugin: name, Reload: slices.Contains(p.report.Reloaded, name)}
			if err := c.hooks.Run(ctx, set, hook, change); err != nil {
				errs = append(errs, err)
			}
		}
	}
	for _, in := range slices.Backward(p.old) {
		emit(unload, in.owner.Name)
	}
	for _, e := range p.order {
		if p.fresh[e.Name] {
			emit(load, e.Name)
		}
	}
	return errors.Join(errs...)
}

// effectsOf returns what retiring instances would undo.
func (c *Changer) effectsOf(instances []*Instance) []journal.Effect {
	effects := lo.GroupBy(c.k.Journal.State().Effects(), func(e journal.Effect) string { return e.Owner })
	all := lo.FlatMap(instances, func(in *Instance, _ int) []journal.Effect { return effects[in.owner.Name] })
	slices.Reverse(all)
	return all
}

// Views returns, for each top-level key, config as the owner of that key has it.
func (c *Changer) Views(ctx context.Context) (map[string]*settings.View, error) {
	_, release, err := c.turn.take(ctx)
	if err != nil {
		return nil, err
	}
	defer release()
	views := lo.MapValues(c.main.Config().Dump(), func(any, string) *settings.View { return c.main.Config() })
	for _, in := range c.inventory.loaded {
		for _, key := range in.keys() {
			views[key] = in.Config()
		}
	}
	return views, nil
}
