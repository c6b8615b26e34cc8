package hooklist

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync/atomic"
	"unicode"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// View is the list as one owner uses it.
type View struct {
	r     *Registry
	owner *kernel.Owner
	gate  Gate
	far   *Far // nil but in a subprocess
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
	RunAll, Parallel bool
	Upgrades         []Upgrade
	Types            string // for the journal, if they are another process's
}

// Insert adds a hook. An event's Out is struct{}.
func Insert[In, Out any](v *View, kind Kind, name, at string, opts Options) *kernel.Effect {
	_, invalid := v.traits(RoleHook, "an insert")
	if kind != Event && (opts.Durable || opts.RunAll || opts.Parallel) {
		invalid = fmt.Errorf("%w: Durable, RunAll and Parallel are for an event, not for a %v", ErrOption, kind)
	}
	v = v.Base()
	in := &insert{
		view: v, shape: shapeOf[In, Out](kind), untimed: opts.Untimed, runAll: opts.RunAll || opts.Parallel, parallel: opts.Parallel,
		bind:      bindOwn[In, Out],
		acceptIn:  func(value any) (any, error) { return as[In](value) },
		acceptOut: func(value any) (any, error) { return as[Out](value) },
	}
	event := journal.Event{
		Kind: journal.KindInsert, Type: "hook", Name: name, Hook: name, At: at,
		Before: opts.Before, After: opts.After, HookKind: kind.String(), Detail: cmp.Or(opts.Types, in.types()),
	}
	if v.far != nil {
		return v.insertFar(event, in.shape, opts, invalid)
	} else if opts.Durable {
		in.codec, event.Detail = &codec{opts.Upgrades}, event.Detail+", durable"
	}
	if kind == Call {
		in.core = v.owner.Site(kernel.Step{Type: "core", Hook: name, At: at})
	}
	if in.runAll {
		event.Detail += lo.Ternary(in.parallel, ", parallel", ", runs all")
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
			if err := v.mayInsert(name, in.shape, opts); err != nil {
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

func (v *View) mayInsert(name string, typ shape, opts Options) error {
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
			if kernel.Together(v.owner, h.effect.Owner) && !h.fits(typ) {
				return fmt.Errorf("%w: %v, but a handler of %s waits for %v", ErrPayload, typ, h.effect.Where(), h.shape)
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

// Journal is a recorder with no field that a user could reach. hooks.Journal is defined as one.
type Journal struct{ k *kernel.Kernel }

// Journal returns the journal of the host that the list belongs to.
func (v *View) Journal() *Journal { return &Journal{v.r.k} }

// Recorder returns what is behind the journal.
func (j *Journal) Recorder() *recorder.Recorder { return j.k.Journal }

// Kernel returns whose journal it is.
func (j *Journal) Kernel() *kernel.Kernel { return j.k }

// Owner returns whose view it is.
func (v *View) Owner() *kernel.Owner { return v.owner }
