package scope

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/kernel"
)

// Explain adds to an error of fx about a missing type who has that type, and what to do.
func (u *Unit) Explain(err error) error {
	if errors.Is(err, ErrMissing) || errors.Is(err, ErrNotVisible) || errors.Is(err, ErrCaptured) {
		return err
	}
	for _, name := range missingTypes(err) {
		err = fmt.Errorf("%w: %w", err, u.whyMissing(u.owner.Set(), name))
	}
	return err
}

// whyMissing says why u cannot have the type of that name. It goes by name, as dig's errors do.
func (u *Unit) whyMissing(set *kernel.Set, name string) error {
	switch err := u.heldByOther(set, name); {
	case u.provides[name]:
		return fmt.Errorf("%w: %s is a singleton that no request service of %v takes, or is fx.Private to an inner module: "+
			"provide it with di.PerRequest, or take it as a parameter of a constructor that is", ErrNotVisible, name, u.owner)
	case err != nil:
		return err
	case name == "fiber.Router" || name == "*fiber.App":
		return fmt.Errorf("%w: the host gives out no %s: take Tenon's *http.Router, whose routes it can remove", ErrMissing, name)
	case u.isMain():
		return fmt.Errorf("%w: nothing provides %s: add a constructor with fx.Provide, di.PerRequest or di.Transient, "+
			"or load a plugin that exports it as di.Public", ErrMissing, name)
	}
	return fmt.Errorf("%w: nothing that %v can see provides %s: add a constructor with fx.Provide, di.PerRequest or di.Transient, "+
		"or add a plugin that exports it to the dependencies of %q", ErrMissing, u.owner, name, u.owner.Name)
}

// heldByOther returns the visibility breach, if another owner in set has the type.
func (u *Unit) heldByOther(set *kernel.Set, name string) error {
	var holder *Unit
	for _, o := range set.Owners {
		other := u.r.unitOf(o)
		if other == nil || other.owner == u.owner {
			continue
		}
		svc := other.named(name)
		if svc != nil && svc.vis != private {
			return u.notExportedTo(svc)
		}
		if (svc != nil || other.provides[name]) && (holder == nil || slices.Contains(u.deps, other)) {
			holder = other
		}
	}
	switch {
	case holder == nil:
		return nil
	case strings.Contains(name, "[name="):
		return fmt.Errorf("%w: %s is private to %v, and named values cannot be exported: give it a type of its own",
			ErrNotVisible, name, holder.owner)
	}
	return u.notExported(holder, name)
}

func (u *Unit) named(name string) *service {
	for _, svc := range u.own {
		if svc.typ.String() == name || svc.life == Transient && factoryOf(svc.typ).String() == name {
			return svc
		}
	}
	return nil
}

func (u *Unit) notExportedTo(svc *service) error {
	owner := svc.unit.owner
	switch {
	case !u.isMain():
		return fmt.Errorf("%w: %v exports %v: add %q to the dependencies of %q", ErrNotVisible, owner, svc, owner.Name, u.owner.Name)
	case svc.vis == Internal:
		return fmt.Errorf("%w: %v exports %v only to plugins that depend on it: export it as di.Public", ErrNotVisible, owner, svc)
	case svc.life == singleton:
		return fmt.Errorf("%w: %v exports %v: add di.Import[%v]() to main", ErrNotVisible, owner, svc, svc.typ)
	}
	return notImportable(svc)
}

func notImportable(svc *service) error {
	return fmt.Errorf("%w: %v of %v is %v, and main's singletons can take only a plugin's singletons: "+
		"take it in a di.PerRequest service, or with di.Get", ErrCaptured, svc, svc.unit.owner, svc.life)
}

func (u *Unit) notExported(holder *Unit, name string) error {
	level, more := "di.Internal", ""
	if u.isMain() || holder.isMain() {
		level = "di.Public"
	} else if !slices.Contains(u.deps, holder) {
		more = fmt.Sprintf(", and %q to the dependencies of %q", holder.owner.Name, u.owner.Name)
	}
	return fmt.Errorf("%w: %s is private to %v: add di.Export[%s](%s) there%s", ErrNotVisible, name, holder.owner, name, level, more)
}

func ambiguous(same []*service) error {
	places := lo.Map(same, func(svc *service, _ int) string { return fmt.Sprintf("%v (%s)", svc.unit.owner, svc.at) })
	return fmt.Errorf("%w: %v is exported by %s: keep one of them, or give each a type of its own",
		ErrAmbiguous, same[0].typ, strings.Join(places, " and "))
}

func notReady(o *kernel.Owner) error {
	return fmt.Errorf("%w: %v is still being built: ask from an OnStart hook, or later", ErrNotReady, o)
}
