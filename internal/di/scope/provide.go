package scope

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/samber/lo"
	"go.uber.org/dig"
	"go.uber.org/fx"
)

// Provide puts into c what the owner's singletons may take, and for what they may not, a
// constructor that says why. Call it after the owner's own provides and before any invoke.
func (u *Unit) Provide(c *dig.Container, app fx.Shutdowner) (err error) {
	u.module = c
	if !u.isMain() {
		u.module = moduleOf(c, u.owner.Name)
	}
	u.wiring, err = readWiring(c, app)
	if err != nil {
		return fmt.Errorf("%v: %w", u.owner, err)
	}
	u.provides, u.asks = make(map[string]bool, len(u.wiring.providers)), u.demands()
	for k := range u.wiring.providers {
		u.provides[k.String()] = true
	}
	if err := u.overrideSingletons(c); err != nil {
		return err
	}
	for _, svc := range u.own {
		if err := u.provideOwn(c, svc); err != nil {
			return err
		}
	}
	for _, svc := range u.offered() {
		added, err := u.provideService(c, svc)
		if err != nil {
			return err
		}
		// What the owner provides itself shadows what it is offered.
		if added {
			u.sees[svc.key] = svc
		}
	}
	if err := u.receiveGroups(c); err != nil {
		return err
	}
	u.owner.Services.Store(u)
	return nil
}

func (u *Unit) overrideSingletons(c *dig.Container) error {
	for _, o := range u.r.overrides {
		if !u.provides[o.Type.String()] {
			continue
		}
		replace := makeFactory(o.Type, func() (reflect.Value, error) { return o.value, nil })
		if err := c.Decorate(replace.Interface()); err != nil {
			return u.invalid(fmt.Sprintf("replace %v", o.Type), o.At, "%v; replace what its decorator takes instead", err)
		}
		o.used.Store(true)
	}
	return nil
}

func (u *Unit) provideOwn(c *dig.Container, svc *service) error {
	if svc.life == singleton {
		if !u.provides[svc.key.String()] {
			return svc.nothingToExport()
		}
		return nil
	}
	added, err := u.provideService(c, svc)
	if err == nil && !added {
		return u.invalid(svc.life.option(), svc.at, "%v is a singleton too; give it one lifetime", svc.typ)
	}
	return err
}

func (s *service) nothingToExport() error {
	return fmt.Errorf("%v: %s (%s): %w: an owner exports only what it provides itself: add a constructor of %v with %s",
		s.unit.owner, s.option("Export"), s.at, ErrMissing, s.key, lo.Ternary(s.plain(), "fx.Provide, di.PerRequest or di.Transient", "fx.Provide"))
}

// sources returns the units whose exports come to u.
func (u *Unit) sources() []*Unit {
	if main := u.r.main; main != nil && main != u {
		return slices.Concat([]*Unit{main}, u.deps)
	}
	return u.deps
}

// offered returns one service for each type that comes to u from outside.
func (u *Unit) offered() []*service {
	var types []key
	byType := map[key][]*service{}
	offer := func(svc *service) {
		same := byType[svc.key]
		if u.sees[svc.key] != nil || slices.Contains(same, svc) {
			return
		}
		if same == nil {
			types = append(types, svc.key)
		}
		byType[svc.key] = append(same, svc)
	}
	for _, dep := range u.sources() {
		for _, svc := range dep.own {
			if svc.vis != private && svc.group == "" {
				offer(svc)
			}
		}
	}
	for _, t := range u.r.allowed {
		svc := &service{key: key{typ: t}, unit: u, life: given}
		svc.linked.Store(true)
		offer(svc)
	}
	offered := make([]*service, len(types))
	for i, t := range types {
		same := byType[t]
		offered[i] = same[0]
		if len(same) > 1 {
			offered[i] = &service{key: t, unit: u, life: same[0].life, clash: ambiguous(same)}
		}
	}
	return offered
}

// provideService reports false if the container has the type already.
func (u *Unit) provideService(c *dig.Container, svc *service) (bool, error) {
	var opts []dig.ProvideOption
	if svc.ctor != nil {
		opts = append(opts, dig.LocationForPC(svc.ctor.fn.Pointer()))
	}
	get := func() (reflect.Value, error) { return u.forSingleton(svc) }
	added, err := provide(c, svc.key, get, opts...)
	if added && u.provides[svc.key.String()] && u.module != container(c) {
		added, err = provide(u.module, svc.key, get, opts...) // it may be fx.Private there
	}
	if added && svc.life == Transient {
		if err := uncache(u.module, svc.typ, get); err != nil {
			return false, u.invalid("di.Transient", svc.at, "only singletons can be decorated: %v", err)
		}
		_, err = provide(c, key{typ: factoryOf(svc.typ)}, func() (reflect.Value, error) {
			build, err := u.factory(svc)
			return makeFactory(svc.typ, build), err
		}, opts...)
	}
	if err != nil {
		return false, fmt.Errorf("%v: provide %v: %w", u.owner, svc, err)
	}
	return added, nil
}
