package kernel

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// Step names a piece of user code.
type Step struct{ Type, Name, Hook, At string }

// Site is a step of one owner, which many runs can share.
type Site struct {
	owner *Owner
	step  *recorder.Step // apart from the site, as the journal must not keep the owner
	// Set in the site of a span that Start or StartEmit made, which has that one run.
	parent *Span
	run    *recorder.Span
}

// Site prepares a step that runs often.
func (o *Owner) Site(step Step) *Site { return &Site{owner: o, step: o.step(step, false)} }

// EmitSite prepares the emits of a hook from one place.
func (o *Owner) EmitSite(hook, at string) *Site {
	return &Site{owner: o, step: o.step(Step{Hook: hook, At: at}, true)}
}

func (o *Owner) step(s Step, emit bool) *recorder.Step {
	return &recorder.Step{Owner: o.Name, Instance: o.ID, At: s.At, Type: s.Type, Name: s.Name, Hook: s.Hook, Emit: emit}
}

// Span is an emit or a step that has begun.
type Span struct {
	site  *Site
	seq   uint64
	child atomic.Pointer[Span] // what it is waiting for
}

// Start records the beginning of a step, within parent, which may be nil.
func (o *Owner) Start(parent *Span, step Step) *Span { return o.start(parent, o.step(step, false)) }

// StartEmit records the beginning of an emit.
func (o *Owner) StartEmit(parent *Span, hook, at string) *Span {
	return o.start(parent, o.step(Step{Hook: hook, At: at}, true))
}

func (o *Owner) start(parent *Span, step *recorder.Step) *Span {
	s := new(struct {
		Span
		own Site
		run recorder.Span
	})
	s.site, s.own = &s.own, Site{owner: o, step: step, parent: parent, run: &s.run}
	now := o.K.Journal.Now()
	s.begin(now, &s.run, parent)
	now.Close()
	return &s.Span
}

func (s *Span) begin(now recorder.Moment, run *recorder.Span, parent *Span) {
	var cause uint64
	if parent != nil {
		cause = parent.seq
	}
	now.Begin(run, s.site.step, cause)
	s.seq = run.Seq
	if parent != nil {
		parent.child.Store(s)
	}
}

// End records how a span ended. It is for the caller of Start or StartEmit.
func (s *Span) End(err error) {
	how, text := outcome(err)
	now := s.site.owner.K.Journal.Now()
	s.end(now, s.site.run, s.site.parent, how, text)
	now.Close()
}

func (s *Span) end(now recorder.Moment, run *recorder.Span, parent *Span, how journal.Outcome, text string) {
	if how == journal.OK {
		now.End(run, s.site.step)
	} else {
		now.Fail(run, s.site.step, how, text)
	}
	// One that gave up at a deadline stays linked: it is the one that the timeout must name.
	if parent != nil && how != journal.TimedOut {
		parent.child.CompareAndSwap(s, nil)
	}
}

func (s *Span) elapsed() time.Duration {
	return s.site.owner.K.Journal.Elapsed(s.site.run).Round(time.Millisecond)
}

// String names the span as errors do.
func (s *Span) String() string {
	step := s.site.step
	what := step.Type
	if step.Emit {
		what = "emit"
	} else if step.Name != "" {
		what += " " + step.Name
	}
	if step.Hook != "" {
		what += fmt.Sprintf(" on hook %q", step.Hook)
	}
	if step.At != "" {
		what += " (" + step.At + ")"
	}
	return s.site.owner.String() + ": " + what
}

// Innermost returns the step that s is waiting for, or s.
func (s *Span) Innermost() *Span {
	found := s
	for c := s.child.Load(); c != nil; c = c.child.Load() {
		if !c.site.step.Emit {
			found = c
		}
	}
	return found
}

// outcome calls err's methods, so it must not run under a lock.
func outcome(err error) (journal.Outcome, string) {
	if err == nil {
		return journal.OK, ""
	}
	err = protect.Error(err)
	switch {
	case errors.Is(err, protect.ErrPanic):
		return journal.Panicked, err.Error()
	case errors.Is(err, context.DeadlineExceeded):
		return journal.TimedOut, err.Error()
	}
	return journal.Failed, err.Error()
}
