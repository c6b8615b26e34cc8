package kernel

import (
	"container/list"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/base/protect"
)

// ErrRetired is the error of a call made through an instance that has been unloaded.
var ErrRetired = errors.New("this instance of the plugin has been unloaded")

// Spec describes a registration.
type Spec struct {
	// Event is what the journal gets. Its Kind defaults to an effect.
	Event journal.Event
	// Offer is what others may look it up by, if anything.
	Offer Offer
	// Attach and Detach put the registration in and out of a part, under the kernel's lock.
	Attach func(*Effect) error
	Detach func()
	// Undo is user code. It runs after Detach, without the lock, and bounded in time.
	Undo func(context.Context) error

	forwarded bool
}

// Offer names something that other owners look up, such as the handlers of one hook.
type Offer struct{ Kind, Name string }

// Effect is one registration, or the failure to make it.
type Effect struct {
	Owner *Owner
	Stage order.Stage

	id      uint64
	spec    Spec
	elem    *list.Element
	err     error
	checked atomic.Bool // someone has seen err
	undone  atomic.Bool
	done    chan struct{} // closed when spec.Undo has returned or been given up
}

// Handle is an Effect with no field that a user could reach. hooks.Handle is defined as one.
type Handle struct{ effect *Effect }

// Handle returns the effect as users get it.
func (e *Effect) Handle() *Handle { return &Handle{e} }

// Effect is the inverse of Effect.Handle.
func (h *Handle) Effect() *Effect { return h.effect }

// Add records a registration. If it fails, spec.Undo runs at once, so that nothing is left behind.
func (o *Owner) Add(spec Spec) *Effect {
	if spec.Event.Kind == "" {
		spec.Event.Kind = journal.KindEffect
	}
	e := &Effect{Owner: o, spec: spec, done: make(chan struct{})}
	cause := o.attach(e)
	if cause == nil {
		if o.Parent != nil && !spec.forwarded {
			o.Parent.Added(e)
		}
		return e
	}
	e.undone.Store(true)
	if spec.Undo != nil {
		cause = errors.Join(cause, e.runUndo(nil))
	}
	e.err = Prefix(fmt.Sprintf("%v: %s (%s): ", o, action(&spec.Event), spec.Event.At), cause)
	o.K.Lock()
	loading := o.Stage() < order.Running && !o.Leaving()
	if loading {
		o.failed = append(o.failed, e)
	}
	o.K.Unlock()
	if !loading {
		o.K.Log.Error("registration failed", "error", e.err)
	}
	return e
}

// Refuse returns the effect of a registration that failed before it began.
func (o *Owner) Refuse(event journal.Event, cause error) *Effect {
	cause = protect.Error(cause)
	return o.Add(Spec{Event: event, Attach: func(*Effect) error { return cause }})
}

func (o *Owner) attach(e *Effect) error {
	o.K.Lock()
	defer o.K.Unlock()
	if o.life.Load() >= undoing {
		return ErrRetired
	}
	o.K.effects++
	e.id, e.Stage = o.K.effects, o.Stage()
	if e.spec.Attach != nil {
		if err := e.spec.Attach(e); err != nil {
			return err
		}
	}
	e.spec.Event.Stage = e.Stage.String()
	o.Record(&e.spec.Event)
	e.elem = o.effects.PushBack(e)
	return nil
}

// Prefix wraps cause, and words it only when it is read: by then the host may know the fix.
func Prefix(prefix string, cause error) error { return &failure{prefix, cause} }

type failure struct {
	prefix string
	cause  error
}

func (f *failure) Error() string { return f.prefix + f.cause.Error() }
func (f *failure) Unwrap() error { return f.cause }

func action(e *journal.Event) string {
	switch e.Kind {
	case journal.KindInsert:
		return fmt.Sprintf("insert hook %q", e.Hook)
	case journal.KindRegister:
		return fmt.Sprintf("register on hook %q", e.Hook)
	default:
		return fmt.Sprintf("add %s %q", e.Type, e.Name)
	}
}

// Event returns what the journal has about the registration.
func (e *Effect) Event() *journal.Event { return &e.spec.Event }

// Where names the owner and the place, for an error about a clash.
func (e *Effect) Where() string { return fmt.Sprintf("%v (%s)", e.Owner, e.spec.Event.At) }

// Err returns why the registration failed. The caller takes charge of that error.
func (e *Effect) Err() error {
	e.checked.Store(true)
	return e.err
}

// Unchecked returns the errors of failed registrations that nobody has asked for.
func (o *Owner) Unchecked() error {
	o.K.Lock()
	failed := o.failed
	o.failed = nil
	o.K.Unlock()
	var errs []error
	for _, e := range failed {
		if !e.checked.Load() {
			errs = append(errs, Blame(o.Name, e.err))
		}
	}
	return errors.Join(errs...)
}

// Undone reports whether the undo has begun.
func (e *Effect) Undone() bool { return e.undone.Load() }

// Undo reverses the registration. Only the first call does anything.
func (e *Effect) Undo() error {
	_, err := e.undo(nil, true)
	return err
}

// Forget records the end of an effect that needs no undoing, such as a goroutine that has returned.
func (e *Effect) Forget() { _, _ = e.undo(nil, false) }

func (e *Effect) undo(within *Span, run bool) (first bool, err error) {
	if !e.undone.CompareAndSwap(false, true) {
		return false, nil
	}
	k, was := e.Owner.K, &e.spec.Event
	k.Lock()
	if e.spec.Detach != nil {
		e.spec.Detach()
	}
	how := journal.OK
	if run && e.spec.Undo != nil {
		k.Unlock()
		err = e.runUndo(within)
		how, _ = outcome(err) // the step's own event has the text
		k.Lock()
	}
	event := journal.Event{Kind: journal.KindUndo, Ref: was.Seq, Type: was.Type, Name: was.Name, Hook: was.Hook, At: was.At, Outcome: how}
	e.Owner.Record(&event)
	e.Owner.effects.Remove(e.elem)
	// A handle may be kept for ever. What it undid must not be.
	e.spec.Attach, e.spec.Detach, e.spec.Undo = nil, nil, nil
	k.Unlock()
	close(e.done)
	if e.Owner.Parent != nil && !e.spec.forwarded {
		e.Owner.Parent.Undone(e)
	}
	return true, err
}

func (e *Effect) runUndo(within *Span) error {
	// Undo runs with a fresh context: the one that timed out would skip every step.
	ctx, cancel := context.WithTimeout(With(context.Background(), Frame{Span: within}), e.Owner.K.UndoLimit())
	defer cancel()
	was := &e.spec.Event
	step := Step{Type: "undo", Name: was.Type + " " + was.Name, At: was.At}
	if was.Type == "onStop" {
		step.Type, step.Name = was.Type, was.Name
	}
	return e.Owner.Run(ctx, step, e.spec.Undo)
}

// UndoFrom reverses the effects made in stage from or later, newest first, and goes on past
// failures. With order.Setup that is all of them, and the owner is retired.
func (o *Owner) UndoFrom(within *Span, from order.Stage) (undone []journal.Effect, errs []error) {
	o.K.Lock()
	o.life.Store(max(o.life.Load(), undoing))
	effects := slices.DeleteFunc(o.effectList(), func(e *Effect) bool { return e.Stage < from })
	o.K.Unlock()
	for _, e := range effects {
		first, err := e.undo(within, true)
		<-e.done
		if first {
			ev := e.Event()
			undone = append(undone, journal.Effect{Owner: o.Name, Type: ev.Type, Name: ev.Name, Hook: ev.Hook, Detail: ev.Detail, At: ev.At})
		}
		if err != nil {
			errs = append(errs, err)
		}
	}
	if from == order.Setup {
		o.life.Store(retired)
		o.K.dropFindings(o)
		o.set.Store(nil) // or each retired owner would keep all before it
	}
	return undone, errs
}

// effectList returns the owner's effects, newest first. The caller holds the kernel's lock.
func (o *Owner) effectList() (effects []*Effect) {
	for el := o.effects.Back(); el != nil; el = el.Prev() {
		effects = append(effects, el.Value.(*Effect))
	}
	return effects
}
