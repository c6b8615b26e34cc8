package scope

import (
	"fmt"
	"slices"

	"go.uber.org/dig"
)

// Export builds the singletons that the owner exports. Main calls it before the plugins are built.
func (u *Unit) Export(c *dig.Container) error {
	for _, svc := range u.own {
		if svc.life != singleton || svc.linked.Load() {
			continue
		}
		built, err := u.singleton(svc.key)
		if err != nil {
			return fmt.Errorf("%v: %s (%s): %w", u.owner, svc.option("Export"), svc.at, u.Explain(err))
		}
		if built == nil {
			return svc.nothingToExport()
		}
		if svc.group != "" {
			svc.settle(u.ownMembers(c, svc.key, built.value))
		} else {
			svc.settle(built.value)
		}
	}
	return nil
}

// Link checks the owner's request graph, and builds the singletons that it uses or exports.
func (u *Unit) Link(c *dig.Container) error {
	if u.view.Load() != nil {
		return nil
	}
	if err := u.Export(c); err != nil {
		return err
	}
	for _, i := range u.imports {
		if _, err := u.singleton(i.key()); err != nil {
			return err
		}
	}
	for _, svc := range u.own {
		if err := u.link(svc); err != nil {
			return fmt.Errorf("%v: %w", u.owner, err)
		}
	}
	if u.isMain() {
		if err := u.checkPublic(u.r.k.Current(), true); err != nil {
			return err
		}
	}
	all := make(view, len(u.sees))
	for k, svc := range u.sees {
		if k.plain() {
			all.add(svc)
		}
	}
	for k, svc := range u.fetched {
		if k.plain() && svc != nil {
			all.add(svc)
		}
	}
	u.module, u.fetched = nil, nil
	u.view.Store(&all)
	return nil
}

// link finds where each argument of svc comes from. dig may call it again from within, when a
// singleton takes a transient, so the path is kept in u.
func (u *Unit) link(svc *service) error {
	if svc.linked.Load() {
		return nil
	}
	if i := slices.Index(u.linking, svc); i >= 0 {
		return u.linking[i:].to(svc).cycle()
	}
	defer u.push(svc)()
	for _, p := range svc.needs() {
		if err := u.linkParam(p); err != nil {
			return err
		}
	}
	svc.linked.Store(true)
	return nil
}

func (u *Unit) push(svc *service) (pop func()) {
	was := u.linking
	u.linking = was.to(svc)
	return func() { u.linking = was }
}

func (u *Unit) linkParam(p *param) error {
	dep, from := u.find(p)
	if dep != nil && dep.clash != nil {
		return fmt.Errorf("%v -> %v: %w", u.linking, p.key, dep.clash)
	}
	if dep != nil && dep.life != singleton {
		p.svc, p.from = dep, from
		if dep.unit == u {
			return u.link(dep)
		}
		return nil
	}
	dep, err := u.singleton(p.key)
	switch {
	case err != nil && (!p.optional || missingTypes(err) == nil):
		return fmt.Errorf("%v -> %v: %w", u.linking, p.key, u.Explain(err))
	case dep != nil:
		p.svc, p.from = dep, fromService
	case err == nil && u.isMain() && p.group == "":
		p.from = fromPublic
	case !p.optional:
		return fmt.Errorf("%v -> %v: %w", u.linking, p.key, u.whyMissing(u.owner.Set(), p.String()))
	}
	return nil
}

// singleton returns k from the container, or nil if that has no constructor for it.
func (u *Unit) singleton(k key) (*service, error) {
	if svc, ok := u.fetched[k]; ok {
		return svc, nil
	}
	svc := &service{key: k, unit: u}
	defer u.push(svc)()
	value, err := fetch(u.module, k)
	if err != nil {
		return nil, err
	}
	svc.settle(value)
	if !value.IsValid() {
		svc = nil
	}
	u.fetched[k] = svc
	return svc, nil
}
