package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/kernel"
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
	Deployment               *durable.Deployment

	rehearse bool               // it only asks whether this process would refuse
	agree    func(Report) error // see transaction
}

// Report has the fields of plugin.Report, which documents them.
type Report struct {
	Loaded, Reloaded, Unloaded []string
	Undone                     []journal.Effect
	Cut                        []string
	Stored                     bool
}

// Change makes one change as a transaction. Unless the error is ErrUnclean, a failure changes nothing.
func (h *Host) Change(ctx context.Context, req Request) (Report, error) {
	change := h.change
	if h.state.Load() != created && h.peers.shared && !req.DryRun {
		change = h.propose
	}
	report, err := change(ctx, req)
	if err != nil && req.Op == Refresh {
		err = fmt.Errorf("refresh the plugins: %w", err)
	} else if err != nil {
		err = fmt.Errorf("%s plugin %q: %w", req.Op, req.Name, err)
	}
	return report, err
}

func (h *Host) change(ctx context.Context, req Request) (Report, error) {
	ctx, release, err := h.takeTurn(ctx)
	if err != nil {
		return Report{}, err
	}
	defer release()
	return h.apply(ctx, req)
}

// apply is for whoever has the turn.
func (h *Host) apply(ctx context.Context, req Request) (_ Report, err error) {
	if req.Persist && h.events.log == nil {
		return Report{}, durable.ErrNoStore
	}
	p, err := h.plan(ctx, req)
	if err != nil {
		return Report{}, err
	}
	if req.DryRun || req.Persist {
		p.report.Undone = h.effectsOf(p.old) // a cluster records the change before they are undone
	}
	lasting := req
	lasting.Persist = req.Persist || h.peers.shared
	_, recorded := record(lasting, p.report)
	if p.report.Stored = recorded && h.events.log != nil; req.DryRun {
		return p.report, nil
	}
	if req.rehearse {
		return Report{}, h.checkCaller(ctx, ownersOf(p.old))
	}
	if len(p.old)+len(p.fresh) == 0 {
		if req.agree != nil {
			if err := req.agree(Report{}); err != nil {
				return Report{}, err
			}
		}
		return Report{}, h.keep(ctx, req, p)
	}
	if err := h.checkCaller(ctx, ownersOf(p.old)); err != nil {
		return Report{}, err
	}
	span := h.k.Host.Start(nil, kernel.Step{Type: string(req.Op), Name: req.Name, At: req.At})
	defer func() { span.End(err) }()
	ctx = kernel.With(ctx, kernel.Frame{Span: span})

	if err := h.announce(ctx, p, hooklist.WillUnload, hooklist.WillLoad); err != nil {
		return Report{}, fmt.Errorf("%w: %w", ErrVetoed, err)
	}
	t := &transaction{h: h, plan: p, agree: req.agree}
	if err := t.run(ctx); err != nil {
		return Report{Unloaded: t.lost, Cut: t.report.Cut}, errors.Join(err, errors.Join(t.errs...))
	}
	t.errs = append(t.errs, h.keep(ctx, req, p), h.announce(context.WithoutCancel(ctx), p, hooklist.DidUnload, hooklist.DidLoad))
	if err := errors.Join(t.errs...); err != nil {
		return p.report, fmt.Errorf("%w: %w", ErrUnclean, err)
	}
	return p.report, nil
}

// keep remembers a change that has been made, and the files as its plan found them.
func (h *Host) keep(ctx context.Context, req Request, p *plan) error {
	if h.entries = p.entries; p.enabled != nil {
		h.enabled = p.enabled
	}
	h.setDeployed(p.deployed)
	for _, o := range p.overruled {
		h.warnOfOverride("an operator's override differs from config", o)
	}
	for _, name := range p.report.Unloaded {
		h.followed[name] = true
	}
	for _, name := range append([]string{req.Name}, p.report.Loaded...) {
		delete(h.followed, name)
	}
	if req.Op == Remove && byEntryName(p.entries)[req.Name] == nil {
		h.k.Journal.Record(&journal.Event{Kind: journal.KindPlugin, Owner: req.Name, Status: journal.Removed})
	}
	return h.persist(ctx, req, p.report)
}

// announce tells the plugins that are being served about each one that goes or comes.
func (h *Host) announce(ctx context.Context, p *plan, unload, load string) error {
	set := h.k.Current()
	ctx, end := h.inSet(ctx, set)
	defer end()
	ctx, cancel := context.WithTimeout(ctx, h.k.Timeouts().LoadTimeout)
	defer cancel()
	var errs []error
	emit := func(hook, name string) {
		// One veto is enough, but all are told of what has happened.
		if (len(errs) == 0 || load == hooklist.DidLoad) && !strings.HasSuffix(name, agentSuffix) {
			change := hooks.Change{Plugin: name, Reload: slices.Contains(p.report.Reloaded, name)}
			if err := h.hooks.Run(ctx, set, hook, change); err != nil {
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
func (h *Host) effectsOf(instances []*Instance) []journal.Effect {
	effects := lo.GroupBy(h.k.Journal.State().Effects(), func(e journal.Effect) string { return e.Owner })
	all := lo.FlatMap(instances, func(in *Instance, _ int) []journal.Effect { return effects[in.owner.Name] })
	slices.Reverse(all)
	return all
}
