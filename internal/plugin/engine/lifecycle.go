package engine

import (
	"context"
	"reflect"
	"slices"
	"sync/atomic"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Lifecycle returns the fx.Lifecycle whose hooks the host runs itself. fx's own runner skips OnStop
// after a timeout, dies of a panic, and ignores a hook that is appended late.
func (in *Instance) Lifecycle() fx.Lifecycle { return lifecycle{in} }

type lifecycle struct{ in *Instance }

type lifecycleHook struct {
	fx.Hook
	owner       *kernel.Owner
	stage       order.Stage
	start, stop kernel.Step
	from        string         // the function that appended it
	effect      *kernel.Effect // of OnStop; nil if there is none
	// settled is set by whichever comes first: OnStart's success, or the undo.
	settled atomic.Bool
}

func (l lifecycle) Append(hook fx.Hook) {
	in, pos := l.in, source.Caller()
	at := pos.String()
	h := &lifecycleHook{
		Hook: hook, owner: in.owner, stage: in.owner.Stage(), from: pos.Function(),
		start: kernel.Step{Type: "onStart", Name: hookName(hook, "onStartName", hook.OnStart), At: at},
		stop:  kernel.Step{Type: "onStop", Name: hookName(hook, "onStopName", hook.OnStop), At: at},
	}
	in.pair(h)
	h.settled.Store(h.OnStart == nil)
	if hook.OnStop != nil {
		h.effect = in.owner.Add(kernel.Spec{
			Event: journal.Event{Type: "onStop", Name: h.stop.Name, At: at},
			Undo: func(ctx context.Context) error {
				if h.settled.CompareAndSwap(false, true) {
					return nil // it never started
				}
				return hook.OnStop(ctx)
			},
		})
	}
	if h.OnStart == nil {
		return
	}
	if in.owner.Closed() {
		in.owner.Refuse(journal.Event{Type: "onStart", Name: h.start.Name, At: at}, kernel.ErrRetired)
		return
	}
	in.mu.Lock()
	late := in.started
	if !late {
		in.pending = append(in.pending, h)
	}
	in.mu.Unlock()
	if late {
		ctx, cancel := context.WithTimeout(context.Background(), in.builder.k.Timeouts().LoadTimeout)
		defer cancel()
		if err := h.run(ctx); err != nil {
			in.owner.Refuse(journal.Event{Type: "onStart", Name: h.start.Name, At: at}, err)
		}
	}
}

// pair gives a lone OnStop the lone OnStart that the same function has just appended, as fx.Annotate
// does with its two. Such a stop counts on its start, and under fx would not run without it.
func (in *Instance) pair(h *lifecycleHook) {
	in.mu.Lock()
	defer in.mu.Unlock()
	last, n := in.appended, len(in.pending)-1
	in.appended = h
	if n < 0 || in.pending[n] != last {
		return
	}
	if last.OnStop == nil && h.OnStart == nil && last.from == h.from {
		h.OnStart, h.start, h.stage, in.pending = last.OnStart, last.start, last.stage, in.pending[:n]
	}
}

// hookName prefers the name that fx.StartHook and its like keep of the function that they wrap.
func hookName(hook fx.Hook, field string, fn func(context.Context) error) string {
	if name := reflect.ValueOf(hook).FieldByName(field); name.Kind() == reflect.String && name.String() != "" {
		return source.FuncName(name.String())
	}
	name, _ := source.Func(fn)
	return name
}

func (h *lifecycleHook) run(ctx context.Context) error {
	err := h.owner.Run(ctx, h.start, func(ctx context.Context) error {
		if err := h.OnStart(ctx); err != nil {
			return err
		}
		if !h.settled.CompareAndSwap(false, true) && h.OnStop != nil {
			// It succeeded after the host had given up on it, so nobody else will stop it.
			ctx, cancel := context.WithTimeout(context.Background(), h.owner.K.UndoLimit())
			defer cancel()
			return h.owner.Run(ctx, h.stop, h.OnStop)
		}
		return nil
	})
	if err != nil {
		h.abandon()
	}
	return err
}

// abandon drops the OnStop of a hook that has not started.
func (h *lifecycleHook) abandon() {
	if h.settled.CompareAndSwap(false, true) && h.effect != nil {
		h.effect.Forget()
	}
}

// runStarts runs the OnStart hooks appended before the stage until, and those that they append.
func (in *Instance) runStarts(ctx context.Context, until order.Stage) error {
	for {
		in.mu.Lock()
		if len(in.pending) == 0 || in.pending[0].stage >= until {
			in.started = until == order.Running
			in.mu.Unlock()
			if until < order.Running {
				return nil
			}
			return in.tell(ctx, TwinStart)
		}
		h := in.pending[0]
		in.pending = slices.Delete(in.pending, 0, 1)
		in.mu.Unlock()
		if err := h.run(ctx); err != nil {
			return err
		}
	}
}

func (in *Instance) abandonStarts() {
	in.mu.Lock()
	pending := in.pending
	in.pending = nil
	in.mu.Unlock()
	for _, h := range pending {
		h.abandon()
	}
}
