package hooklist

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/peek"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Do runs core within the handlers of a call. See Emit about its caller.
func Do[In, Out any](ctx context.Context, v *View, name string, in In, core Answer[In, Out]) (out Out, _ error) {
	var e emit
	err := e.open(ctx, v, name, Call)
	if err != nil && v.Base().far != nil && core != nil {
		return doFar(ctx, v, name, source.Outer(), in, core)
	} else if err != nil {
		return out, v.refuse(name, source.Outer(), err)
	}
	fns, ok := e.typed.([]Around[In, Out])
	if core == nil {
		err = errors.New("the core is nil")
	} else if !ok {
		fns, in, err = convert(e.roster, Call, in, asAround[In, Out])
	}
	if err != nil {
		return out, e.refuse(source.Outer(), err)
	}
	if e.bare() {
		first := linked(e.roster, fns, core)
		err = kernel.CallUntimed(e.hold, func() (err error) {
			out, err = first(ctx, in)
			return err
		})
		return out, err
	}
	e.pos = source.Outer()
	if e.watched {
		e.show(in)
	}
	err = e.run(ctx, func(ctx context.Context, p *pass) (err error) {
		c := &chain[In, Out]{pass: p, fns: fns, core: core}
		out, err = c.from(ctx, 0, in)
		return err
	})
	return out, err
}

// links is the handlers of a bare call around one core. It has no state, so all calls with that core can share it.
type links[In, Out any] struct{ core, first Answer[In, Out] }

// linked keeps the links of a core that comes twice in a row. A closure that is made for each call never does.
func linked[In, Out any](r *roster, fns []Around[In, Out], core Answer[In, Out]) Answer[In, Out] {
	if kept, ok := lo.FromPtr(r.links.Load()).(links[In, Out]); ok && peek.Closure(kept.core) == peek.Closure(core) {
		return kept.first
	}
	first := func(ctx context.Context, in In) (_ Out, err error) {
		defer protect.Catch(&err)
		return core(ctx, in)
	}
	for i, fn := range slices.Backward(fns) {
		h, effect, next := r.handlers[i], r.effects[i], first
		first = func(ctx context.Context, in In) (out Out, err error) {
			if effect.Undone() {
				return lo.Ternary(effect.Owner.Closed(), cut, next)(ctx, in)
			}
			returned := false
			defer func() {
				if !returned {
					err = h.wrap(protect.Recovered(recover(), protect.ErrExited))
				}
			}()
			out, err = fn(ctx, in, next)
			returned = true
			return out, err
		}
	}
	if r.lastCore.Swap(peek.Closure(core)) == peek.Closure(core) {
		r.links.Store(new(any(links[In, Out]{core, first})))
	}
	return first
}

func cut[In, Out any](context.Context, In) (zero Out, _ error) { return zero, kernel.ErrCut }

// chain is one Do. Each next has its own place in it, so a handler may run that on several goroutines.
type chain[In, Out any] struct {
	*pass
	fns  []Around[In, Out]
	core Answer[In, Out]

	mu     sync.Mutex // guards passed
	passed []error    // the errors that a next has returned, which are no handler's own
}

// from runs the handlers from the one numbered i on, and then the core.
func (c *chain[In, Out]) from(ctx context.Context, first int, in In) (out Out, err error) {
	i := first
	for i < len(c.fns) && !c.handlers[i].claim() {
		i++
	}
	if i == len(c.fns) {
		ctx, end := c.enterSite(ctx, c.insert.core)
		err = protect.Call(func() (err error) {
			out, err = c.core(ctx, in)
			return err
		})
		end(err)
	} else {
		after := i + 1
		next := func(ctx context.Context, in In) (Out, error) { return c.from(ctx, after, in) }
		err = c.call(ctx, c.handlers[i], func(ctx context.Context) (err error) {
			out, err = c.fns[i](ctx, in, next)
			return err
		})
	}
	if err != nil {
		err = c.failed(i, err)
	}
	return out, err
}

// failed names the handler in an error that began with it. The core's error stays as it is.
func (c *chain[In, Out]) failed(i int, err error) error {
	c.mu.Lock()
	passed := c.passed
	c.mu.Unlock()
	if slices.ContainsFunc(passed, func(inner error) bool { return errors.Is(err, inner) }) {
		return err
	} else if i < len(c.fns) {
		err = c.handlers[i].wrap(err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.passed = append(c.passed, err)
	return err
}
