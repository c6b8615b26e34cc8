package hooklist

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"strings"
	"sync/atomic"
	"unicode"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// View is the list as one owner uses it.
type View struct {
	r     *Registry
	owner *kernel.Owner
	gate  Gate
	// own holds the hooks that the owner inserted. It is copied on write, so an emit takes no lock.
	own atomic.Pointer[slots]
	// These are set in a stand-in.
	base   *View
	at     string
	opts   []Option
	stored uint64 // the event that an emit is for, if a relay has stored that already
}

// At returns a stand-in for v that gives place instead of its caller's. The exported functions take
// one as it is.
func (v *View) At(place string) *View {
	return &View{r: v.r, owner: v.owner, base: v.Base(), at: place, opts: v.opts}
}

// Base returns the owner's one view.
func (v *View) Base() *View {
	if v.base != nil {
		return v.base
	}
	return v
}

// Place returns where a call through v was made.
func (v *View) Place(caller source.Pos) string {
	if v.at != "" {
		return v.at
	}
	return caller.String()
}

// View returns the list bound to o.
func (r *Registry) View(o *kernel.Owner, gate Gate) *View {
	v := &View{r: r, owner: o, gate: gate}
	v.own.Store(new(slots))
	return v
}

// Options is how a hook is inserted.
type Options struct {
	Anchors          int // how many of Before and After were given
	Before, After    string
	Untimed, Durable bool
	Upgrades         []Upgrade
}

// Insert adds a hook whose payload is T.
func Insert[T any](v *View, name, at string, opts Options) *kernel.Effect {
	_, invalid := v.traits(RoleHook, "an insert")
	v = v.Base()
	in := &insert{
		view: v, typ: reflect.TypeFor[T](), untimed: opts.Untimed, bind: bind[T],
		accept: func(payload any) (any, error) { return as[T](payload) },
	}
	event := journal.Event{
		Kind: journal.KindInsert, Type: "hook", Name: name, Hook: name, At: at,
		Before: opts.Before, After: opts.After, Detail: in.typ.String(),
	}
	if opts.Durable {
		in.codec, event.Detail = &codec{opts.Upgrades}, event.Detail+", durable"
	}
	var s *slot
	return v.owner.Add(kernel.Spec{
		Event: event,
		Attach: func(e *kernel.Effect) error {
			if invalid != nil {
				return invalid
			} else if in.codec != nil {
				if err := v.mayStore(name, in.codec); err != nil {
					return err
				}
			}
			if err := v.mayInsert(name, in.typ, opts); err != nil {
				return err
			}
			s = v.r.slot(name)
			in.effect, s.inserts = e, append(s.inserts, in)
			v.editOwn(func(own map[string]*slot) { own[name] = s })
			return nil
		},
		Detach: func() {
			s.inserts = without(s.inserts, in)
			v.editOwn(func(own map[string]*slot) { delete(own, name) })
			v.r.changed(s)
		},
	})
}

func (v *View) editOwn(edit func(map[string]*slot)) {
	own := map[string]*slot{}
	maps.Copy(own, v.own.Load().byName)
	edit(own)
	next := &slots{byName: own}
	if len(own) <= fewSlots {
		next.few = lo.Values(own)
	}
	v.own.Store(next)
}

// fewSlots is how many names are sooner compared than one is hashed.
const fewSlots = 4

type slots struct {
	byName map[string]*slot
	few    []*slot // the same, if they are few
}

func (ss *slots) find(name string) *slot {
	for _, s := range ss.few {
		if s.name == name {
			return s
		}
	}
	return ss.byName[name]
}

func (v *View) mayInsert(name string, typ reflect.Type, opts Options) error {
	if !isName(name) {
		return errors.New("a hook needs a name of printable characters, without spaces")
	}
	if opts.Anchors > 1 {
		return errors.New("give one anchor: Before or After")
	}
	if s := v.r.slots[name]; s != nil {
		for _, other := range s.inserts {
			if kernel.Together(v.owner, other.effect.Owner) {
				return fmt.Errorf("%w, by %s; choose another name", ErrDuplicate, other.effect.Where())
			}
		}
		for _, h := range s.handlers {
			if kernel.Together(v.owner, h.effect.Owner) && !fits(h.typ, typ) {
				return fmt.Errorf("%w: %v, but a handler of %s waits for %v", ErrPayload, typ, h.effect.Where(), h.typ)
			}
		}
	}
	if anchor := opts.Before + opts.After; opts.Anchors == 1 && v.r.insertIn(v.owner.Set(), anchor) == nil && !v.r.Away(anchor) {
		return kernel.Prefix(fmt.Sprintf("anchor %q: ", anchor), &missing{v, anchor})
	}
	return nil
}

func isName(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsPrint(r) })
}

// bind returns the handlers as functions of T. Most already are.
func bind[T any](handlers []*handler) any {
	return lo.Map(handlers, func(h *handler, _ int) Func[T] {
		if fn, ok := h.typed.(Func[T]); ok {
			return fn
		}
		return func(ctx context.Context, payload T) error { return h.loose(ctx, payload) }
	})
}

// Register adds fn to a hook, under the name label. fn is nil if the user's function was.
func Register[T any](v *View, name, label, at string, fn Func[T]) *kernel.Effect {
	_, invalid := v.traits(RoleHandler, "a handler")
	v = v.Base()
	h := &handler{
		step: kernel.Step{Type: "handler", Name: label, Hook: name, At: at},
		typ:  reflect.TypeFor[T](), typed: fn,
		loose: func(ctx context.Context, payload any) error {
			value, err := as[T](payload)
			if err != nil {
				return err
			}
			return fn(ctx, value)
		},
	}
	h.site = v.owner.Site(h.step)
	var s *slot
	return v.owner.Add(kernel.Spec{
		Event: journal.Event{Kind: journal.KindRegister, Type: "handler", Name: label, Hook: name, At: at},
		Offer: kernel.Offer{Kind: handlerKind, Name: name},
		Attach: func(e *kernel.Effect) error {
			if fn == nil {
				return errors.New("the handler is nil")
			}
			if err := cmp.Or(invalid, v.mayRegister(name, h.typ)); err != nil {
				return err
			}
			s = v.r.slot(name)
			h.effect, s.handlers = e, append(s.handlers, h)
			v.r.changed(s)
			return nil
		},
		Detach: func() {
			s.handlers = without(s.handlers, h)
			v.r.changed(s)
		},
	})
}

func (v *View) mayRegister(name string, typ reflect.Type) error {
	in := v.r.insertIn(v.owner.Set(), name)
	if in == nil && v.r.Away(name) {
		return nil
	} else if in == nil {
		return &missing{v, name}
	}
	if !fits(typ, in.typ) {
		return mismatch(typ, in)
	}
	if phase, ok := order.ParseStage(name); ok && in.effect.Owner == v.r.k.Host && v.owner.Stage() >= phase {
		if phase <= order.ConfigDidLoad {
			return fmt.Errorf("%w: register in plugin.Setup, which runs before it", ErrPassed)
		}
		return fmt.Errorf("%w: register earlier, such as in an fx.Invoke", ErrPassed)
	}
	return nil
}

// Journal is a recorder with no field that a user could reach. hooks.Journal is defined as one.
type Journal struct{ rec *recorder.Recorder }

// Journal returns the journal of the host that the list belongs to.
func (v *View) Journal() *Journal { return &Journal{v.r.k.Journal} }

// Recorder returns what is behind the journal.
func (j *Journal) Recorder() *recorder.Recorder { return j.rec }

// Owner returns whose view it is.
func (v *View) Owner() *kernel.Owner { return v.owner }

// Watch times untimed hooks too, until stop is called. It is for tests.
func (v *View) Watch() (stop func()) {
	v.r.watched.Add(1)
	return func() { v.r.watched.Add(-1) }
}

// AsOwner returns the view of the plugin that inserted a hook, or else v. It is for tests.
func (v *View) AsOwner(name string) *View {
	k := v.r.k
	k.Lock()
	defer k.Unlock()
	if in := v.r.insertIn(k.Current(), name); in != nil && in.effect.Owner != k.Host {
		return in.view
	}
	return v
}
