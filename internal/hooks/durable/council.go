package durable

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
)

// A change to a cluster is two events in ChangeStream: a proposal, and its verdict. Each member
// takes the proposals in order. It builds the change without serving it, votes through its cursor,
// and then swaps or undoes as the verdict says. The proposer gives the verdict, or if it is gone,
// anyone may refuse. Should two do so, the first counts.

// votePoll is how often a proposer looks at the votes.
const votePoll = 10 * time.Millisecond

// ErrRefused is for a change that some process could not make.
var ErrRefused = errors.New("the change was refused, and no process made it")

// Proposal asks all members for a change.
type Proposal struct {
	ID         string      `json:"id"`
	By         string      `json:"by"`
	Op         string      `json:"op"`
	Cascade    bool        `json:"cascade,omitempty"`
	Deployment *Deployment `json:"deployment,omitempty"`
}

// Motion is a proposal, and its verdict once there is one.
type Motion struct {
	Proposal
	Plugin  string
	Seq     uint64
	Verdict uint64 // the Seq of that
	Refusal string
}

// Council is one member's view of ChangeStream. It is for one goroutine at a time.
type Council struct {
	log     *Log
	id      string
	read    uint64
	motions []*Motion // those that the member has not finished with, in order
}

// Council returns the view of the member id, which has carried out all that d holds.
func (l *Log) Council(id string, d *Decided) *Council {
	return &Council{log: l, id: id, read: d.read, motions: slices.Clone(d.open)}
}

// A member's position tells the last motion that it has voted on, or finished with.
func voted(seq uint64) uint64    { return 2 * seq }
func finished(seq uint64) uint64 { return 2*seq + 1 }

// Join makes the others wait for this member's votes.
func (c *Council) Join(ctx context.Context) error {
	through := c.read
	if len(c.motions) > 0 {
		through = c.motions[0].Seq - 1
	}
	return c.log.Report(ctx, c.id, finished(through), "")
}

// refresh reads to the end of the stream.
func (c *Council) refresh(ctx context.Context) (err error) {
	c.read, err = eachChange(ctx, c.log.store, c.read, func(e store.Event, change Change) {
		if change.Proposal != nil {
			c.motions = append(c.motions, motionOf(e, change))
		} else if i := slices.IndexFunc(c.motions, func(m *Motion) bool { return m.Seq == change.Decides && m.Verdict == 0 }); i >= 0 {
			c.motions[i].Verdict, c.motions[i].Refusal = e.Seq, change.Refusal
		}
	})
	return err
}

func motionOf(e store.Event, change Change) *Motion {
	return &Motion{Proposal: *change.Proposal, Plugin: change.Plugin, Seq: e.Seq}
}

// Next returns the oldest motion that the member has not finished with. Without wait, that may be nil.
func (c *Council) Next(ctx context.Context, wait bool) (*Motion, error) {
	for {
		if err := c.refresh(ctx); err != nil {
			return nil, err
		} else if len(c.motions) > 0 {
			return c.motions[0], nil
		} else if !wait {
			return nil, nil
		} else if err := c.log.store.Wait(ctx, ChangeStream, c.read); err != nil {
			return nil, err
		}
	}
}

// Vote says whether the member could make the change, and waits for the verdict. It returns nil
// if that is yes. made is what a yes records, and patience how long the others may take.
func (c *Council) Vote(ctx context.Context, m *Motion, failure error, made Change, patience time.Duration) error {
	ours := m.By == c.id
	for began, cast := time.Now(), false; m.Verdict == 0; {
		var err error
		if !cast {
			err = c.log.Report(ctx, c.id, voted(m.Seq), text(failure))
			cast = err == nil
		}
		if overdue := time.Since(began) > patience; err == nil && ours {
			err = c.decide(ctx, m, made, overdue)
		} else if err == nil {
			err = c.await(ctx, m, time.Since(began) > 2*patience)
		}
		if err = errors.Join(err, c.refresh(ctx)); ctx.Err() != nil && m.Verdict == 0 {
			return fmt.Errorf("waiting for the other processes: %w", context.Cause(ctx))
		} else if err != nil {
			c.log.Rest(ctx)
		}
	}
	if m.Refusal != "" {
		return fmt.Errorf("%w: %s", ErrRefused, m.Refusal)
	}
	return nil
}

// decide gives the verdict if the votes allow one.
func (c *Council) decide(ctx context.Context, m *Motion, made Change, overdue bool) error {
	silent, failures, err := c.count(ctx, voted(m.Seq))
	switch {
	case err != nil:
		return err
	case len(failures) > 0:
		made = Change{Refusal: strings.Join(failures, "; ")}
	case len(silent) > 0 && overdue:
		made = Change{Refusal: "no answer from " + strings.Join(silent, ", ")}
	case len(silent) > 0:
		pause(ctx, votePoll, nil)
		return nil
	}
	made.Plugin, made.Decides = m.Plugin, m.Seq
	return RecordChange(ctx, c.log.store, made)
}

// count returns the members that have not come to position, and the errors of those that failed there.
func (c *Council) count(ctx context.Context, position uint64) (silent, failures []string, err error) {
	members, err := c.log.Members(ctx)
	for _, member := range members {
		if member.Position < position {
			silent = append(silent, member.ID)
		} else if member.Position == position && member.Error != "" && len(failures) < 5 {
			failures = append(failures, fmt.Sprintf("process %s on %s: %s", member.ID, member.Host, member.Error))
		}
	}
	return silent, failures, err
}

// await waits a while for another's verdict, and refuses the motion if none can come.
func (c *Council) await(ctx context.Context, m *Motion, overdue bool) error {
	brief, cancel := context.WithTimeout(ctx, poll)
	defer cancel()
	if err := c.log.store.Wait(brief, ChangeStream, c.read); brief.Err() == nil {
		return err
	}
	proposer, err := cursor(ctx, c.log.store, memberStream, m.By)
	if err != nil || !overdue && !c.log.free(proposer) {
		return err
	}
	return RecordChange(ctx, c.log.store, Change{Plugin: m.Plugin, Decides: m.Seq, Refusal: "process " + m.By + ", which asked for it, gave no verdict"})
}

// Finish reports how the member fared with a motion that has its verdict, and goes on to the next.
func (c *Council) Finish(ctx context.Context, m *Motion, failure error) {
	c.motions = slices.DeleteFunc(c.motions, func(other *Motion) bool { return other == m })
	for c.log.Report(ctx, c.id, finished(m.Seq), text(failure)) != nil {
		if !c.log.Rest(ctx) {
			return
		}
	}
}

// Await waits until all members have finished with a motion, and returns what went wrong for them.
// Any goroutine may call it.
func (c *Council) Await(ctx context.Context, m Motion) error {
	for {
		silent, failures, err := c.count(ctx, finished(m.Seq))
		if err == nil && len(silent) == 0 {
			if len(failures) > 0 {
				return errors.New(strings.Join(failures, "; "))
			}
			return nil
		} else if !pause(ctx, votePoll, nil) {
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
