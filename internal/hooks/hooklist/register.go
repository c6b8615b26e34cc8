package hooklist

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Register adds a handler to a hook, under the name label.
func Register(v *View, name, label, at string, fn Handler) *kernel.Effect {
	role, what := RoleEvent, "a handler"
	if fn.kind != Event {
		role, what = RoleAnswer, "the handler of a "+fn.kind.String()
	} else if isBuiltin(name) {
		role, what = RoleHost, "a handler of the host's hooks"
	}
	h := &handler{Handler: fn, step: kernel.Step{Type: "handler", Name: label, Hook: name, At: at}}
	var invalid error
	h.traits, invalid = v.traits(role, what)
	if reflect.ValueOf(fn.typed).IsNil() {
		invalid = errors.New("the handler is nil")
	}
	v = v.Base()
	h.traits.Owner = v.owner.Name
	if h.traits.Async {
		h.step.Type, h.queue = "async", &queue{r: v.r, h: h, scoped: v.r.Scopes(v.owner)}
	}
	h.site = v.owner.Site(h.step)
	event := journal.Event{
		Kind: journal.KindRegister, Type: "handler", Name: label, Hook: name, At: at, Detail: h.traits.String(),
		Priority: h.traits.Priority, Before: strings.Join(h.traits.Before, ","), After: strings.Join(h.traits.After, ","),
	}
	if v.far != nil {
		return v.registerFar(event, h, invalid)
	}
	var s *slot
	detach := func() {
		s.handlers = without(s.handlers, h)
		v.r.changed(s)
	}
	return v.owner.Add(kernel.Spec{
		Event: event,
		Offer: kernel.Offer{Kind: handlerKind, Name: name},
		Attach: func(e *kernel.Effect) error {
			if err := cmp.Or(invalid, v.mayRegister(name, h.shape)); err != nil {
				return err
			}
			s = v.r.slot(name)
			h.effect, s.handlers = e, append(s.handlers, h)
			if err := s.checkOrder(v.owner.Set()); err != nil {
				detach()
				return err
			}
			v.r.changed(s)
			return nil
		},
		Detach: detach,
	})
}

func (v *View) mayRegister(name string, handled shape) error {
	in := v.r.insertIn(v.owner.Set(), name)
	switch {
	case in == nil && v.r.Away(name):
		return nil
	case in == nil:
		return &missing{v, name}
	case !handled.fits(in.shape):
		return mismatch(handled, in)
	}
	if phase, ok := order.ParseStage(name); ok && in.effect.Owner == v.r.k.Host && v.owner.Stage() >= phase {
		if phase <= order.ConfigDidLoad {
			return fmt.Errorf("%w: register in plugin.Setup, which runs before it", ErrPassed)
		}
		return fmt.Errorf("%w: register earlier, such as in an fx.Invoke", ErrPassed)
	}
	return nil
}

// claim reports whether the handler is to run now. One that runs once is then undone.
func (h *handler) claim() bool {
	if h.effect.Undone() || h.traits.Once && !h.taken.CompareAndSwap(false, true) {
		return false
	} else if h.traits.Once {
		h.effect.Forget()
	}
	return true
}

// wrap names the handler in an error of its own.
func (h *handler) wrap(err error) error {
	if err == nil || errors.Is(err, ErrTooDeep) {
		return err // that names the hook already, and each level would repeat it
	}
	return fmt.Errorf("%v: handler %s on hook %q (%s): %w", h.effect.Owner, h.step.Name, h.step.Hook, h.step.At, err)
}
