package engine

import (
	"context"
	"errors"
	"fmt"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/kernel"
)

type gate struct {
	effect *kernel.Effect
	step   kernel.Step
	fn     func(context.Context) error
	undone context.Context
}

// Gate adds work that must finish before willReady.
func (in *Instance) Gate(name, at string, fn func(context.Context) error) *kernel.Effect {
	undone, undo := context.WithCancel(context.Background())
	g := &gate{step: kernel.Step{Type: "gate", Name: name, At: at}, fn: fn, undone: undone}
	return in.owner.Add(kernel.Spec{
		Event: journal.Event{Type: "gate", Name: name, At: at},
		Attach: func(e *kernel.Effect) error {
			in.mu.Lock()
			defer in.mu.Unlock()
			if fn == nil {
				return errNilFunc
			} else if in.opened {
				return fmt.Errorf("%w: set a gate before willReady, or use Go", hooklist.ErrPassed)
			}
			g.effect, in.gates = e, append(in.gates, g)
			select {
			case in.gated <- struct{}{}:
			default:
			}
			return nil
		},
		Detach: undo,
	})
}

// tryGate is Gate for work that can also be done while running. It reports whether that is still to come.
func (in *Instance) tryGate(name, at string, fn func(context.Context) error) bool {
	in.mu.Lock()
	late := in.opened
	in.mu.Unlock()
	return !late && in.Gate(name, at, fn).Err() == nil
}

// runGates runs all gates at once, those that they add included. The first failure cancels the rest.
func runGates(ctx context.Context, instances []*Instance) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var errs []error
	results, added, active := make(chan error), make(chan struct{}, 1), 0
	launch := func(last bool) {
		for _, in := range instances {
			for _, g := range in.takeGates(added, last) {
				active++
				go func() { results <- g.run(ctx) }()
			}
		}
	}
	for launch(false); active > 0; {
		select {
		case <-added:
			launch(false)
		case err := <-results:
			// Those cancelled by another's failure have nothing to add.
			active--
			if err != nil && (len(errs) == 0 || !errors.Is(err, context.Canceled)) {
				errs = append(errs, err)
			}
			if err != nil && !errors.Is(err, context.DeadlineExceeded) {
				cancel()
			}
			if active == 0 {
				launch(false)
			}
		}
	}
	for launch(true); active > 0; active-- {
		errs = append(errs, <-results)
	}
	return errors.Join(errs...)
}

func (in *Instance) takeGates(added chan struct{}, last bool) []*gate {
	in.mu.Lock()
	defer in.mu.Unlock()
	gates := in.gates
	in.gates, in.gated, in.opened = nil, added, last
	return gates
}

func (g *gate) run(ctx context.Context) error {
	if g.effect.Undone() {
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(g.undone, cancel)()
	err := g.effect.Owner.Run(ctx, g.step, g.fn)
	if g.effect.Undone() {
		return nil
	}
	g.effect.Forget()
	return err
}
