package scope

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/tenonfx/tenon/internal/kernel"
)

// publicKind is the kind of a public service's kernel.Offer. Its name is the type's.
const publicKind = "public service"

// exporters is the public services of one type, in all instances that have not been undone.
// It is replaced, never changed.
type exporters struct {
	services []*service
	// The plugin that exported the type most recently, even if it is gone, and with which lifetime.
	last string
	life Lifetime
}

// id is the key in a form that is quick to look up.
func (k key) id() any {
	if k.plain() {
		return k.typ
	}
	return k
}

func (r *Registry) exporters(k key) exporters {
	found, _ := r.publics.Load(k.id())
	if e, ok := found.(*exporters); ok {
		return *e
	}
	return exporters{}
}

func (r *Registry) publish(svc *service) {
	was := r.exporters(svc.key).services
	r.publics.Store(svc.id(), &exporters{append(slices.Clip(was), svc), svc.unit.owner.Name, svc.life})
}

func (r *Registry) withdraw(svc *service) {
	rest := slices.DeleteFunc(slices.Clone(r.exporters(svc.key).services), func(s *service) bool { return s == svc })
	r.publics.Store(svc.id(), &exporters{rest, svc.unit.owner.Name, svc.life})
}

// public returns the public service of type t in set, or nil.
func (r *Registry) public(set *kernel.Set, t key) (found *service, err error) {
	all := r.exporters(t).services
	for _, svc := range all {
		if !set.Has(svc.unit.owner) {
			continue
		}
		if found != nil {
			return nil, ambiguous(slices.DeleteFunc(slices.Clone(all), func(s *service) bool { return !set.Has(s.unit.owner) }))
		}
		found = svc
	}
	return found, nil
}

// wanted returns the public value that a parameter of main asks for, itself or through a factory.
func (r *Registry) wanted(p *param) key {
	made := key{typ: product(p.typ)}
	if made.typ != nil && p.plain() && r.exporters(made).life == Transient && r.exporters(p.key).last == "" {
		return made
	}
	return p.key
}

// noPublic says why main finds no t in set.
func (r *Registry) noPublic(set *kernel.Set, t key) error {
	if last := r.exporters(t).last; last != "" {
		return fmt.Errorf("%w: %s exports %v, and is not loaded", ErrMissing, kernel.Describe(last), t)
	}
	return r.main.whyMissing(set, t.String())
}

// Prepare refuses a set in which a request service of main would be ambiguous or in a cycle.
func (r *Registry) Prepare(next *kernel.Set) (publish func(), err error) {
	if main := r.unitOf(r.k.Main); main != nil && main.view.Load() != nil {
		err = main.checkPublic(next, false)
	}
	return func() {}, err
}

// checkPublic follows main's links to public services within set. Only at boot must they all be there.
func (u *Unit) checkPublic(set *kernel.Set, boot bool) error {
	done := map[*service]bool{}
	var visit func(chain, *service) error
	visit = func(path chain, svc *service) error {
		if done[svc] || !svc.linked.Load() {
			return nil
		}
		if i := slices.Index(path, svc); i >= 0 {
			return path[i:].to(svc).cycle()
		}
		path = path.to(svc)
		for _, p := range svc.needs() {
			dep, err := p.svc, error(nil)
			if p.from == fromPublic {
				dep, err = u.r.public(set, u.r.wanted(p))
				if err == nil && dep == nil && boot && !p.optional && !u.r.Away(u.r.wanted(p).String()) {
					err = u.r.noPublic(set, p.key)
				}
			}
			if err != nil {
				return fmt.Errorf("%v -> %v: %w", path, p.key, err)
			}
			if dep != nil {
				if err := visit(path, dep); err != nil {
					return err
				}
			}
		}
		done[svc] = true
		return nil
	}
	for _, svc := range u.own {
		if err := visit(nil, svc); err != nil {
			return fmt.Errorf("%v: %w", u.owner, err)
		}
	}
	return nil
}

// Resolvable reports why o's code could not get a t in set. It has no objection while o is being
// built, nor to a public service that an unload took from main: that is an error of the request.
func (r *Registry) Resolvable(set *kernel.Set, o *kernel.Owner, t reflect.Type) error {
	u := r.unitOf(o)
	if u == nil || u.view.Load() == nil {
		return nil
	}
	if svc := u.view.Load().find(t); svc != nil {
		return svc.clash
	}
	if u.isMain() && r.exporters(key{typ: t}).last != "" {
		_, err := r.public(set, key{typ: t})
		return err
	}
	return u.whyMissing(set, t.String())
}

// Imports hands main the plugins' public singletons. Main gets it once the plugins are built.
type Imports struct{ r *Registry }

// Imports returns the source of di.Import.
func (r *Registry) Imports() *Imports { return &Imports{r} }

// Take returns the public singleton T, and pins its plugin. at is the place of the di.Import.
func Take[T any](i *Imports, name, at string) (T, error) {
	t, set := key{typ: reflect.TypeFor[T](), name: name}, i.r.k.Current()
	svc, err := i.r.public(set, t)
	switch {
	case err != nil:
	case svc == nil:
		err = i.r.importMissing(set, t)
	case svc.life != singleton:
		err = notImportable(svc)
	case !svc.linked.Load():
		err = notReady(svc.unit.owner)
	default:
		svc.pinned.Store(true)
		value, _ := reflect.TypeAssert[T](svc.value)
		return value, nil
	}
	var zero T
	return zero, fmt.Errorf("main: %s (%s): %w", t.option("Import"), at, err)
}

func (r *Registry) importMissing(set *kernel.Set, k key) error {
	if _, err := r.main.heldByOther(set, k.String()); err != nil {
		return err
	}
	return fmt.Errorf("%w: no loaded plugin exports it: enable one that has %s", ErrMissing, exportCall(k, Public))
}

// Pinned returns the types of o's singletons that main has imported.
func (r *Registry) Pinned(o *kernel.Owner) (types []string) {
	if u := r.unitOf(o); u != nil {
		for _, svc := range u.own {
			if svc.pinned.Load() {
				types = append(types, svc.key.String())
			}
		}
	}
	return types
}
