package council

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

// Council makes changes on all processes, or on none.
type Council struct {
	member  *member
	k       *kernel.Kernel
	changer *engine.Changer
	agent   bool
	life    context.Context // ends when the process begins to stop
	workers sync.WaitGroup

	mu      sync.Mutex         // guards waiting
	waiting map[string]*caller // by the id of their proposal
}

// New returns the council of a process that has carried out all that decided holds.
func New(life context.Context, k *kernel.Kernel, log *durable.Log, self bus.Process, changer *engine.Changer, decided *ledger.Decided) *Council {
	m := &member{log: log, id: self.ID(), read: decided.Read, motions: slices.Clone(decided.Open)}
	return &Council{member: m, k: k, changer: changer, agent: self.Role == bus.Agent, life: life, waiting: map[string]*caller{}}
}

// caller is who asked for a change, and waits for its outcome.
type caller struct {
	ctx    context.Context
	at     string
	done   chan struct{}
	motion ledger.Motion
	report engine.Report
	err    error
}

// take has whoever comes first, the follower or a caller who gives up, decide the fate of a proposal.
func (c *Council) take(id string) *caller {
	c.mu.Lock()
	defer c.mu.Unlock()
	found := c.waiting[id]
	delete(c.waiting, id)
	return found
}

// patience is how long a process may take to vote on a change, or to finish it. An exclusive
// plugin is drained and built before the vote.
func (c *Council) patience() time.Duration {
	t := c.k.Timeouts()
	return t.LoadTimeout + t.DrainTimeout + t.UndoTimeout
}

// Propose asks all processes for a change, and waits for the outcome.
func (c *Council) Propose(ctx context.Context, req engine.Request) (engine.Report, error) {
	req.Rehearse = true
	if _, err := c.changer.Prepare(ctx, req).Finish(nil); err != nil {
		return engine.Report{}, err
	}
	id, who := rand.Text(), &caller{ctx: ctx, at: req.At, done: make(chan struct{})}
	c.mu.Lock()
	c.waiting[id] = who
	c.mu.Unlock()
	err := ledger.RecordChange(ctx, c.member.log.Store(), ledger.Change{Plugin: req.Name, Proposal: &ledger.Proposal{
		ID: id, By: c.member.id, Op: string(req.Op), Cascade: req.Cascade, Deployment: req.Deployment,
	}})
	if err == nil {
		select {
		case <-who.done:
		case <-ctx.Done():
			err = fmt.Errorf("waiting for another change: %w", context.Cause(ctx))
		case <-c.life.Done():
			err = engine.ErrNotRunning
		}
	}
	if c.take(id) != nil {
		return engine.Report{}, err
	}

	// It has begun, so its outcome is worth waiting for even if ctx has ended.
	limit, cancel := context.WithTimeout(context.WithoutCancel(ctx), c.patience())
	defer cancel()
	select {
	case <-who.done:
	case <-limit.Done():
		return engine.Report{}, errors.New("the event store is away, so it is not known yet whether the change is made")
	}
	if who.motion.Verdict == 0 {
		return who.report, who.err
	}
	// Also after a refusal: when the caller hears of that, all are as they were.
	defer context.AfterFunc(c.life, cancel)()
	if err := c.member.awaitAll(limit, who.motion); err != nil && who.err == nil {
		return who.report, fmt.Errorf("%w: %w", engine.ErrUnclean, err)
	}
	return who.report, who.err
}

// CatchUp makes the process a member, and carries out what was decided while it booted.
func (c *Council) CatchUp(ctx context.Context) error {
	if err := c.member.join(ctx); err != nil {
		return err
	}
	c.workers.Go(func() { c.member.attend(c.life, c.k.Log) })
	for {
		m, err := c.member.next(ctx, false)
		if m == nil {
			return err
		}
		if err := cmp.Or(c.consider(ctx, m, true), ctx.Err()); err != nil {
			return fmt.Errorf("catch up with the other processes: %w", err)
		}
	}
}

// Follow has the process take part in each change from now on.
func (c *Council) Follow() {
	c.workers.Go(func() {
		for c.life.Err() == nil {
			m, err := c.member.next(c.life, true)
			if err != nil {
				c.member.log.Rest(c.life, nil) // attend says that the store is away
			} else if err := c.consider(c.life, m, false); err != nil && c.life.Err() == nil {
				c.k.Log.Error("this process differs from the others until it is restarted", "error", err)
			}
		}
	})
}

// Wait returns once the council's goroutines have seen its life end.
func (c *Council) Wait() { c.workers.Wait() }

// Resign has the others stop counting on this process.
func (c *Council) Resign(ctx context.Context) { c.member.resign(ctx, c.member.id) }

// consider votes on a motion and follows its verdict. It fails if the others made a change that this one could not.
func (c *Council) consider(ctx context.Context, m *ledger.Motion, booting bool) error {
	ours := m.By == c.member.id
	who := c.take(m.ID)
	if who == nil {
		who = &caller{ctx: ctx, at: "process " + m.By, done: make(chan struct{})}
		if ours && m.Verdict == 0 {
			who.err = errors.New("the caller gave up")
		}
	}
	defer close(who.done)
	req := engine.Request{
		Op: engine.Op(m.Op), Name: m.Plugin, At: who.at, Cascade: m.Cascade, Deployment: m.Deployment,
		Persist: true, Agreed: true, Booting: booting,
	}
	voted, forWorkers := false, c.agent && (req.Op == engine.Deploy || req.Op == engine.Remove)
	if who.err == nil && m.Refusal == "" && !forWorkers {
		change := c.changer.Prepare(who.ctx, req)
		var verdict error
		if change.Err() == nil {
			voted, verdict = true, c.member.vote(ctx, m, nil, change.Record(), c.patience())
		}
		who.report, who.err = change.Finish(verdict)
	}
	if ctx.Err() != nil || errors.Is(who.err, engine.ErrNotRunning) {
		return nil // a process that is stopping has no say
	}
	if !voted {
		if !ours && c.isSoAlready(who.err) {
			who.err = nil
		}
		made, _ := req.Record(who.report)
		who.err = cmp.Or(who.err, c.member.vote(ctx, m, who.err, made, c.patience()))
	}
	who.motion = *m
	if m.Verdict == 0 {
		return nil
	} else if m.Refusal != "" {
		c.member.finish(ctx, m, nil)
		return nil
	}
	c.member.finish(ctx, m, who.err)
	if who.err != nil && !errors.Is(who.err, engine.ErrUnclean) {
		return fmt.Errorf("%s plugin %q: %w", req.Op, req.Name, who.err)
	}
	return nil
}

// isSoAlready reports whether a change was refused here only because there is nothing to do.
// The agent knows of no deployments.
func (c *Council) isSoAlready(err error) bool {
	return errors.Is(err, engine.ErrLoaded) || errors.Is(err, engine.ErrNotLoaded) || errors.Is(err, engine.ErrNotDeployed) ||
		c.agent && errors.Is(err, catalog.ErrMissing) && !errors.Is(err, engine.ErrVetoed)
}
