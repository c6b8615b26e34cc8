package engine

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// call is a proposal of this process's, with the caller who waits for it.
type call struct {
	ctx    context.Context
	at     string
	done   chan struct{}
	motion durable.Motion
	report Report
	err    error
}

// takeCall has whoever comes first, the follower or a caller who gives up, decide its fate.
func (p *peers) takeCall(id string) *call {
	p.mu.Lock()
	defer p.mu.Unlock()
	c := p.calls[id]
	delete(p.calls, id)
	return c
}

// patience is how long a process may take to vote on a change, or to finish it. An exclusive
// plugin is drained and built before the vote.
func (h *Host) patience() time.Duration {
	t := h.k.Timeouts()
	return t.LoadTimeout + t.DrainTimeout + t.UndoTimeout
}

// propose makes a change on all processes, or on none.
func (h *Host) propose(ctx context.Context, req Request) (Report, error) {
	rehearsal := req
	rehearsal.rehearse = true
	if _, err := h.change(ctx, rehearsal); err != nil {
		return Report{}, err
	}
	p, id := &h.peers, rand.Text()
	c := &call{ctx: ctx, at: req.At, done: make(chan struct{})}
	p.mu.Lock()
	p.calls[id] = c
	p.mu.Unlock()
	err := durable.RecordChange(ctx, p.log.Store(), durable.Change{Plugin: req.Name, Proposal: &durable.Proposal{
		ID: id, By: p.self.ID(), Op: string(req.Op), Cascade: req.Cascade, Deployment: req.Deployment,
	}})
	if err == nil {
		select {
		case <-c.done:
		case <-ctx.Done():
			err = fmt.Errorf("waiting for another change: %w", context.Cause(ctx))
		case <-p.life.Done():
			err = ErrNotRunning
		}
	}
	if p.takeCall(id) != nil {
		return Report{}, err
	}
	// It has begun, so its outcome is worth waiting for even if ctx has ended.
	limit, cancel := context.WithTimeout(context.WithoutCancel(ctx), h.patience())
	defer cancel()
	select {
	case <-c.done:
	case <-limit.Done():
		return Report{}, errors.New("the event store is away, so it is not known yet whether the change is made")
	}
	if c.motion.Verdict == 0 {
		return c.report, c.err
	}
	// Also after a refusal: when the caller hears of that, all are as they were.
	defer context.AfterFunc(p.life, cancel)()
	if err := p.council.Await(limit, c.motion); err != nil && c.err == nil {
		return c.report, fmt.Errorf("%w: %w", ErrUnclean, err)
	}
	return c.report, c.err
}

// catchUp makes the process a member, and carries out what was decided while it booted.
func (h *Host) catchUp(ctx context.Context) error {
	p := &h.peers
	if !p.shared {
		return nil
	}
	p.council = p.log.Council(p.self.ID(), h.decided)
	if err := p.council.Join(ctx); err != nil {
		return err
	}
	p.workers.Go(func() { p.log.Attend(p.life, p.self.ID()) })
	for {
		m, err := p.council.Next(ctx, false)
		if m == nil {
			return err
		}
		if err := cmp.Or(h.consider(ctx, m, h.apply), ctx.Err()); err != nil {
			return fmt.Errorf("catch up with the other processes: %w", err)
		}
	}
}

// follow takes part in each change until the app stops.
func (h *Host) follow(ctx context.Context) {
	for p := &h.peers; ctx.Err() == nil; {
		m, err := p.council.Next(ctx, true)
		if err != nil {
			p.log.Rest(ctx) // Attend says that the store is away
		} else if err := h.consider(ctx, m, h.change); err != nil && ctx.Err() == nil {
			h.k.Log.Error("this process differs from the others until it is restarted", "error", err)
		}
	}
}

// consider votes on a motion and follows its verdict. It fails if the others made a change that this one could not.
func (h *Host) consider(ctx context.Context, m *durable.Motion, change func(context.Context, Request) (Report, error)) error {
	p := &h.peers
	c := p.takeCall(m.ID)
	if c == nil {
		c = &call{ctx: ctx, at: "process " + m.By, done: make(chan struct{})}
		if m.By == p.self.ID() && m.Verdict == 0 {
			c.err = errors.New("the caller gave up")
		}
	}
	defer close(c.done)
	req := Request{Op: Op(m.Op), Name: m.Plugin, At: c.at, Cascade: m.Cascade, Deployment: m.Deployment, Persist: true}
	voted := false
	vote := func(r Report, failure error) error {
		voted = true
		made, _ := record(req, r)
		return p.council.Vote(ctx, m, failure, made, h.patience())
	}
	req.agree = func(r Report) error { return vote(r, nil) }

	forWorkers := h.isAgent() && (req.Op == Deploy || req.Op == Remove)
	if c.err == nil && m.Refusal == "" && !forWorkers {
		c.report, c.err = change(c.ctx, req)
	}
	if ctx.Err() != nil || errors.Is(c.err, ErrNotRunning) {
		return nil // a process that is stopping has no say
	}
	if m.By != p.self.ID() && !voted && h.isSoAlready(c.err) {
		c.err = nil
	}
	if !voted {
		c.err = cmp.Or(c.err, vote(c.report, c.err))
	}
	if c.motion = *m; m.Verdict == 0 {
		return nil
	} else if m.Refusal != "" {
		p.council.Finish(ctx, m, nil)
		return nil
	}
	if p.council.Finish(ctx, m, c.err); c.err != nil && !errors.Is(c.err, ErrUnclean) {
		return fmt.Errorf("%s plugin %q: %w", req.Op, req.Name, c.err)
	}
	return nil
}

// isSoAlready reports whether a change was refused here only because there is nothing to do.
// The agent knows of no deployments.
func (h *Host) isSoAlready(err error) bool {
	return errors.Is(err, ErrLoaded) || errors.Is(err, ErrNotLoaded) || errors.Is(err, ErrNotDeployed) ||
		h.isAgent() && errors.Is(err, catalog.ErrMissing) && !errors.Is(err, ErrVetoed)
}
