package kernel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/samber/lo"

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
	run    *run
}

// run is what only such a span has.
type run struct {
	recorder.Span
	visit *Visit                        // whose origin its end has, or nil
	done  func(journal.Outcome, string) // tells the tracer
}

// Site prepares a step that runs often.
func (o *Owner) Site(step Step) *Site { return &Site{owner: o, step: o.step(step, false)} }

// EmitSite prepares the emits of a hook from one place.
func (o *Owner) EmitSite(hook, at string) *Site {
	return &Site{owner: o, step: o.step(Step{Hook: hook, At: at}, true)}
}

func (o *Owner) step(s Step, emit bool) *recorder.Step {
	often := emit && o != o.K.Host || isBackground(s.Type) || s.Type == "work" || s.Type == "subscription" || s.Type == "task"
	return &recorder.Step{Owner: o.Name, Instance: o.ID, At: s.At, Type: s.Type, Name: s.Name, Hook: s.Hook, Emit: emit, Often: often}
}

// isBackground reports whether steps of a type follow from an emit, but are not waited for within it.
func isBackground(typ string) bool { return typ == "async" || typ == "consumer" || typ == "projection" }

// Span is an emit or a step that has begun.
type Span struct {
	site      *Site
	seq, tree uint64
	child     atomic.Pointer[Span] // what it is waiting for
}

// Start records the beginning of a step, within parent, which may be nil.
func (o *Owner) Start(parent *Span, step Step) *Span {
	return o.start(parent, o.step(step, false), nil)
}

// Enter is Start for a run of a site, within the span of frame. It returns the context of its code, which has frame.
func (s *Site) Enter(ctx context.Context, frame Frame) (context.Context, *Span) {
	return s.owner.enterSpan(ctx, frame, s.step)
}

func (o *Owner) enterSpan(ctx context.Context, frame Frame, step *recorder.Step) (context.Context, *Span) {
	visit := lo.Ternary(step.Often, frame.Visit, nil)
	if step.Emit {
		visit.noteEmit()
	}
	frame.Owner, frame.Span = o, o.start(frame.Span, step, visit)
	if tracer := o.K.Tracer(); tracer != nil {
		ctx = frame.Span.trace(ctx, tracer)
	}
	return With(ctx, frame), frame.Span
}

func (o *Owner) start(parent *Span, step *recorder.Step, visit *Visit) *Span {
	s := new(struct {
		Span
		own Site
		run run
	})
	s.site, s.own, s.run.visit = &s.own, Site{owner: o, step: step, parent: parent, run: &s.run}, visit
	now := o.K.Journal.Now()
	s.begin(now, &s.run.Span, parent, visit.origin(), step.Emit && visit != nil && visit.parent == nil)
	now.Close()
	if o.Parent != nil {
		o.Parent.Began(s.seq, cmp.Or(parent, &s.Span).seq, Step{step.Type, step.Name, step.Hook, step.At})
	}
	return &s.Span
}

// begin takes late for an emit whose parent has ended.
func (s *Span) begin(now recorder.Moment, run *recorder.Span, parent *Span, origin *recorder.Origin, late bool) {
	var cause, tree uint64
	step := s.site.step
	if parent != nil {
		cause = parent.seq
		// A job can go on for ever, so each of its emits is kept or left out alone. So is a step that outlasts its cause.
		if parent.site.step.Hook != "" && !late && step.Type != "async" && (step.Hook != "" || !step.Often) {
			tree = parent.tree
		}
	}
	now.Begin(run, step, origin, cause, tree)
	s.seq, s.tree = run.Seq, run.Tree
	if parent != nil {
		parent.child.Store(s)
	}
}

// End records how a span ended. It is for the caller of Start or Enter.
func (s *Span) End(err error) {
	how, text := outcome(err)
	run := s.site.run
	now := s.site.owner.K.Journal.Now()
	s.end(now, &run.Span, s.site.parent, run.visit.origin(), how, text)
	now.Close()
	if parent := s.site.owner.Parent; parent != nil {
		parent.Ended(s.seq, err)
	}
	if run.done != nil {
		_ = protect.Call(func() error { run.done(how, text); return nil }) // as in trace
	}
}

func (s *Span) end(now recorder.Moment, run *recorder.Span, parent *Span, origin *recorder.Origin, how journal.Outcome, text string) {
	if how == journal.OK {
		now.End(run, s.site.step, origin)
	} else {
		now.Fail(run, s.site.step, origin, how, text)
	}
	// One that gave up at a deadline stays linked: it is the one that the timeout must name.
	if parent != nil && how != journal.TimedOut {
		parent.child.CompareAndSwap(s, nil)
	}
}

func (s *Span) elapsed() time.Duration {
	return s.site.owner.K.Journal.Elapsed(&s.site.run.Span).Round(time.Millisecond)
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
