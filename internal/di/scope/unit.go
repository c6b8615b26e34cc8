package scope

import (
	"cmp"
	"reflect"
	"slices"
	"sync/atomic"

	"go.uber.org/dig"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Unit is the services of one owner.
type Unit struct {
	r       *Registry
	owner   *kernel.Owner
	deps    []*Unit
	imports []*Import

	// Fixed once Provide has returned.
	own      []*service // in declaration order
	wiring   *wiring
	asks     []demand
	received []*service       // the groups that are exported to it
	sees     map[key]*service // its own, what is exported to it, and the given types
	provides map[string]bool  // the names of the values that its fx options provide

	// For the goroutine that builds the owner. Link drops them.
	module  container        // the part of the container that has the owner's options
	fetched map[key]*service // singletons taken from it
	linking chain

	view atomic.Pointer[view] // what Get finds; nil until Link
}

func (r *Registry) newUnit(o *kernel.Owner, deps []*Unit) *Unit {
	return &Unit{r: r, owner: o, deps: deps, sees: map[key]*service{}, fetched: map[key]*service{}}
}

func (u *Unit) isMain() bool { return u == u.r.main }

func (u *Unit) declare(payloads []any) error {
	for _, decl := range directive.Of[Constructors](payloads) {
		for _, fn := range decl.Funcs {
			if err := u.addConstructor(decl, fn); err != nil {
				return err
			}
		}
	}
	for _, e := range directive.Of[Export](payloads) {
		if err := u.addExport(e); err != nil {
			return err
		}
	}
	for _, o := range u.r.overrides {
		if svc := u.sees[key{typ: o.Type}]; svc != nil && svc.life != singleton {
			svc.settle(o.value)
			o.used.Store(true)
		}
	}
	for _, svc := range u.own {
		if err := u.record(svc); err != nil {
			return err
		}
	}
	return nil
}

func (l Lifetime) option() string {
	if l == Transient {
		return "di.Transient"
	}
	return "di.PerRequest"
}

func (u *Unit) addConstructor(decl *Constructors, fn any) error {
	ctor, err := parseConstructor(fn)
	if err != nil {
		return u.invalid(decl.Lifetime.option(), decl.At, "%v", err)
	}
	svc := &service{key: key{typ: ctor.fn.Type().Out(0)}, unit: u, life: decl.Lifetime, ctor: ctor}
	_, at := source.Func(ctor.fn.Interface())
	svc.at = cmp.Or(at, decl.At)
	if first := u.sees[svc.key]; first != nil {
		return u.invalid(decl.Lifetime.option(), decl.At, "%v has two constructors, at %s and %s; remove one", svc.typ, first.at, svc.at)
	}
	if slices.Contains(u.r.allowed, svc.typ) {
		return u.invalid(decl.Lifetime.option(), decl.At, "the host provides %v; return a type of your own", svc.typ)
	}
	u.own, u.sees[svc.key] = append(u.own, svc), svc
	return nil
}

func (u *Unit) addExport(e *Export) error {
	k := e.key()
	call := k.option("Export")
	switch {
	case !e.Valid():
		return u.invalid(call, e.At, "%q is not a valid %s", e.Label, e.Tag)
	case e.Visibility != Internal && e.Visibility != Public:
		return u.invalid(call, e.At, "the visibility must be di.Internal or di.Public")
	case dig.IsIn(e.Type) || dig.IsOut(e.Type) || e.Type == errorType():
		return u.invalid(call, e.At, "that type cannot be a service")
	case u.imported(k) != nil:
		return u.invalid(call, e.At, "main imports that type; let the plugins that need it depend on the one that exports it")
	}
	svc := u.sees[k]
	if svc == nil {
		svc = &service{key: k, unit: u, at: e.At}
		u.own, u.sees[svc.key] = append(u.own, svc), svc
	}
	svc.vis = max(svc.vis, e.Visibility)
	return nil
}

func (u *Unit) imported(k key) *Import {
	found, _ := lo.Find(u.imports, func(i *Import) bool { return i.key() == k })
	return found
}

func (u *Unit) record(svc *service) error {
	spec := kernel.Spec{Event: journal.Event{
		Type: "service", Name: svc.key.String(), Detail: svc.life.String() + ", " + svc.vis.String(), At: svc.at,
	}}
	if (svc.vis == Public || svc.group != "") && !u.isMain() {
		spec.Offer = kernel.Offer{Kind: publicKind, Name: svc.key.String()}
		spec.Attach = func(*kernel.Effect) error { u.r.publish(svc); return nil }
		spec.Detach = func() { u.r.withdraw(svc) }
	}
	return u.owner.Add(spec).Err()
}

// find returns the service that a parameter asks for, itself or through a factory, if u knows it.
func (u *Unit) find(p *param) (*service, origin) {
	if p.group != "" {
		return nil, absent
	}
	if svc := u.sees[p.key]; svc != nil {
		return svc, fromService
	}
	if svc := u.sees[key{typ: product(p.typ), name: p.name}]; svc != nil && svc.life == Transient {
		return svc, fromFactory
	}
	return nil, absent
}

// dependsOn reports whether o is among the unit's dependencies, at any depth.
func (u *Unit) dependsOn(o *kernel.Owner) bool {
	seen := map[*Unit]bool{}
	var visit func(*Unit) bool
	visit = func(dep *Unit) bool {
		if seen[dep] {
			return false
		}
		seen[dep] = true
		return dep.owner == o || slices.ContainsFunc(dep.deps, visit)
	}
	return slices.ContainsFunc(u.deps, visit)
}

// view is what Get finds for one owner. Its keys are the addresses of types, which hash
// several times faster than the types do.
type view map[uintptr]*service

func (v view) add(svc *service) { v[reflect.ValueOf(svc.typ).Pointer()] = svc }

func (v view) find(t reflect.Type) *service { return v[reflect.ValueOf(t).Pointer()] }
