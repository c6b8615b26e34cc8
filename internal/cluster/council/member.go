// Package council has the processes of a cluster agree on each change.
//
// A change to a cluster is two events in the ledger: a proposal, and its verdict. Each member
// takes the proposals in order. It builds the change without serving it, votes through its cursor,
// and then swaps or undoes as the verdict says. The proposer gives the verdict, or if it is gone,
// anyone may refuse. Should two do so, the first counts.
package council

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

const (
	votePoll    = 10 * time.Millisecond  // how often a proposer looks at the votes
	verdictPoll = 500 * time.Millisecond // how often the others look whether the proposer is still there
)

// ErrRefused is for a change that some process could not make.
var ErrRefused = errors.New("the change was refused, and no process made it")

// member is this process's view of the stream of changes. It is for one goroutine at a time.
type member struct {
	log     *durable.Log
	id      string
	read    uint64
	motions []*ledger.Motion // those that it has not finished with, in order
}

// A member's position tells the last motion that it has voted on, or finished with.
func voted(seq uint64) uint64    { return 2 * seq }
func finished(seq uint64) uint64 { return 2*seq + 1 }

// join makes the others wait for this member's votes.
func (c *member) join(ctx context.Context) error {
	through := c.read
	if len(c.motions) > 0 {
		through = c.motions[0].Seq - 1
	}
	return c.report(ctx, finished(through), "")
}

// refresh reads to the end of the stream.
func (c *member) refresh(ctx context.Context) (err error) {
	c.read, err = ledger.EachChange(ctx, c.log.Store(), c.read, func(e store.Event, change ledger.Change) {
		if change.Proposal != nil {
			c.motions = append(c.motions, ledger.MotionOf(e, change))
		} else if i := slices.IndexFunc(c.motions, func(m *ledger.Motion) bool { return m.Seq == change.Decides && m.Verdict == 0 }); i >= 0 {
			c.motions[i].Verdict, c.motions[i].Refusal = e.Seq, change.Refusal
		}
	})
	return err
}

// next returns the oldest motion that the member has not finished with. Without wait, that may be nil.
func (c *member) next(ctx context.Context, wait bool) (*ledger.Motion, error) {
	for {
		if err := c.refresh(ctx); err != nil {
			return nil, err
		} else if len(c.motions) > 0 {
			return c.motions[0], nil
		} else if !wait {
			return nil, nil
		} else if err := c.log.Store().Wait(ctx, ledger.ChangeStream, c.read); err != nil {
			return nil, err
		}
	}
}

// vote says whether the member could make the change, and waits for the verdict. It returns nil
// if that is yes. made is what a yes records, and patience how long the others may take.
func (c *member) vote(ctx context.Context, m *ledger.Motion, failure error, made ledger.Change, patience time.Duration) error {
	ours := m.By == c.id
	for began, cast := time.Now(), false; m.Verdict == 0; {
		var err error
		if !cast {
			err = c.report(ctx, voted(m.Seq), text(failure))
			cast = err == nil
		}
		if overdue := time.Since(began) > patience; err == nil && ours {
			err = c.decide(ctx, m, made, overdue)
		} else if err == nil {
			err = c.await(ctx, m, time.Since(began) > 2*patience)
		}
		err = errors.Join(err, c.refresh(ctx))
		if ctx.Err() != nil && m.Verdict == 0 {
			return fmt.Errorf("waiting for the other processes: %w", context.Cause(ctx))
		} else if err != nil {
			c.log.Rest(ctx, nil)
		}
	}
	if m.Refusal != "" {
		return fmt.Errorf("%w: %s", ErrRefused, m.Refusal)
	}
	return nil
}

// decide gives the verdict if the votes allow one.
func (c *member) decide(ctx context.Context, m *ledger.Motion, made ledger.Change, overdue bool) error {
	silent, failures, err := c.count(ctx, voted(m.Seq))
	switch {
	case err != nil:
		return err
	case len(failures) > 0:
		made = ledger.Change{Refusal: strings.Join(failures, "; ")}
	case len(silent) > 0 && overdue:
		made = ledger.Change{Refusal: "no answer from " + strings.Join(silent, ", ")}
	case len(silent) > 0:
		durable.Sleep(ctx, votePoll, nil)
		return nil
	}
	made.Plugin, made.Decides = m.Plugin, m.Seq
	return ledger.RecordChange(ctx, c.log.Store(), made)
}

// count returns the members that have not come to position, and the errors of those that failed there.
func (c *member) count(ctx context.Context, position uint64) (silent, failures []string, err error) {
	members, err := Members(ctx, c.log)
	for _, m := range members {
		if m.Position < position {
			silent = append(silent, m.ID)
		} else if m.Position == position && m.Error != "" && len(failures) < 5 {
			failures = append(failures, fmt.Sprintf("process %s on %s: %s", m.ID, m.Host, m.Error))
		}
	}
	return silent, failures, err
}

// await waits a while for another's verdict, and refuses the motion if none can come.
func (c *member) await(ctx context.Context, m *ledger.Motion, overdue bool) error {
	brief, cancel := context.WithTimeout(ctx, verdictPoll)
	defer cancel()
	if err := c.log.Store().Wait(brief, ledger.ChangeStream, c.read); brief.Err() == nil {
		return err
	}
	proposer, err := durable.ReadCursor(ctx, c.log.Store(), memberStream, m.By)
	if err != nil || !overdue && !c.log.Free(proposer) {
		return err
	}
	return ledger.RecordChange(ctx, c.log.Store(), ledger.Change{Plugin: m.Plugin, Decides: m.Seq, Refusal: "process " + m.By + ", which asked for it, gave no verdict"})
}

// finish reports how the member fared with a motion that has its verdict, and goes on to the next.
func (c *member) finish(ctx context.Context, m *ledger.Motion, failure error) {
	c.motions = slices.DeleteFunc(c.motions, func(other *ledger.Motion) bool { return other == m })
	for c.report(ctx, finished(m.Seq), text(failure)) != nil {
		if !c.log.Rest(ctx, nil) {
			return
		}
	}
}

// awaitAll waits until all members have finished with a motion, and returns what went wrong for them.
// Any goroutine may call it.
func (c *member) awaitAll(ctx context.Context, m ledger.Motion) error {
	for {
		silent, failures, err := c.count(ctx, finished(m.Seq))
		if err == nil && len(silent) == 0 {
			if len(failures) > 0 {
				return errors.New(strings.Join(failures, "; "))
			}
			return nil
		} else if !durable.Sleep(ctx, votePoll, nil) {
			return errors.Join(fmt.Errorf("these processes have not confirmed it: %s", strings.Join(silent, ", ")), err)
		}
	}
}

func text(err error) string {
	if err == nil {
		return ""
	}
	return lo.Ellipsis(err.Error(), 2000)
}

// memberStream has no events. Each process keeps a cursor in it, whose lease says that it is alive.
const memberStream = "tenon.members"

// Member is a process that shares the store.
type Member struct {
	ID, Host string
	// Position is how far it has come in ChangeStream, and Error is what went wrong there.
	Position uint64
	Error    string
}

// Members returns those that are alive, by id.
func Members(ctx context.Context, l *durable.Log) ([]Member, error) {
	cursors, err := l.Store().Cursors(ctx, memberStream)
	var members []Member
	for _, c := range slices.DeleteFunc(cursors, l.Free) {
		host, _, _ := strings.Cut(c.Holder, "/")
		members = append(members, Member{ID: c.Name, Host: host, Position: c.Position, Error: c.Error})
	}
	return members, err
}

// report renews the membership, with how far the member has come. Position 0 leaves that as it is.
func (c *member) report(ctx context.Context, position uint64, failure string) error {
	_, err := c.log.Edit(ctx, memberStream, c.id, func(own *store.Cursor) (bool, error) {
		own.Holder, own.Until = c.log.Holder(), time.Now().Add(c.log.Lease())
		if position > 0 {
			own.Position, own.Error = position, failure
		}
		return true, nil
	})
	return err
}

// attend renews the membership until ctx ends, and clears away those that are long gone.
func (c *member) attend(ctx context.Context, log *slog.Logger) {
	for untilSweep, failing := 0, false; durable.Sleep(ctx, c.log.Lease()/3, nil); untilSweep-- {
		limit, cancel := context.WithTimeout(ctx, c.log.Lease()/2)
		err := c.report(limit, 0, "")
		if err == nil && untilSweep <= 0 {
			untilSweep = 30 + rand.N(1+10*c.sweep(limit)) // the more there are, the less each has to do
		}
		cancel()
		if err != nil && !failing && ctx.Err() == nil {
			log.Warn("the event store is away, so this process may miss changes until it is back", "error", err)
		}
		failing = err != nil
	}
}

// resign ends a membership, which would otherwise run out with its lease.
func (c *member) resign(ctx context.Context, id string) {
	_ = c.log.Store().DeleteCursor(ctx, memberStream, id)
}

// sweep returns how many it looked at.
func (c *member) sweep(ctx context.Context) int {
	cursors, _ := c.log.Store().Cursors(ctx, memberStream) // the next sweep will do
	for _, other := range cursors {
		if time.Since(other.Until) > c.log.Lease() {
			c.resign(ctx, other.Name)
		}
	}
	return len(cursors)
}
