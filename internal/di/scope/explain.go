package scope

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/peek"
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
	switch _, err := u.heldByOther(set, name); {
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

// heldByOther returns another owner in set that has the value, if there is one, and the breach of visibility.
func (u *Unit) heldByOther(set *kernel.Set, name string) (holder *Unit, _ error) {
	for _, o := range set.Owners {
		other := u.r.unitOf(o)
		if other == nil || other.owner == u.owner {
			continue
		}
		svc := other.named(name)
		if svc != nil && svc.vis != private {
			return other, u.notExportedTo(svc)
		}
		if (svc != nil || other.provides[name]) && (holder == nil || slices.Contains(u.deps, other)) {
			holder = other
		}
	}
	if holder == nil {
		return nil, nil
	}
	k, ok := lo.FindKeyBy(holder.wiring.providers, func(k key, _ []peek.Func) bool { return k.String() == name })
	if !ok {
		k = holder.named(name).key
	}
	return holder, u.notExported(holder, k)
}

func (u *Unit) named(name string) *service {
	for _, svc := range u.own {
		if svc.key.String() == name || svc.life == Transient && factoryOf(svc.typ).String() == name {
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
		return fmt.Errorf("%w: %v exports %v: add %s to main", ErrNotVisible, owner, svc, importCall(svc.key))
	}
	return notImportable(svc)
}

func notImportable(svc *service) error {
	return fmt.Errorf("%w: %v of %v is %v, and main's singletons can take only a plugin's singletons: "+
		"take it in a di.PerRequest service, or with di.Get", ErrCaptured, svc, svc.unit.owner, svc.life)
}

func (u *Unit) notExported(holder *Unit, k key) error {
	level, more := Internal, ""
	if svc := holder.sees[k]; u.isMain() && (svc == nil || svc.life == singleton) {
		level, more = Public, fmt.Sprintf("; a singleton of main's also needs %s in main, after which that plugin cannot be unloaded", importCall(k))
	} else if u.isMain() || holder.isMain() {
		level = Public
	} else if !slices.Contains(u.deps, holder) {
		more = fmt.Sprintf(", and %q to the dependencies of %q", holder.owner.Name, u.owner.Name)
	}
	return fmt.Errorf("%w: %v is private to %v: add %s there%s", ErrNotVisible, k, holder.owner, exportCall(k, level), more)
}

// option names the one of package di that exports or imports k.
func (k key) option(verb string) string {
	if k.group != "" {
		return fmt.Sprintf("di.%sGroup[%v]", verb, k.typ.Elem())
	}
	return fmt.Sprintf("di.%s%s[%v]", verb, lo.Ternary(k.name != "", "Named", ""), k.typ)
}

func (k key) call(verb string, args ...string) string {
	if !k.plain() {
		args = slices.Insert(args, 0, strconv.Quote(k.name+k.group))
	}
	return k.option(verb) + "(" + strings.Join(args, ", ") + ")"
}

func importCall(k key) string { return k.call("Import") }

func exportCall(k key, v Visibility) string {
	return k.call("Export", lo.Ternary(v == Public, "di.Public", "di.Internal"))
}

func ambiguous(same []*service) error {
	places := lo.Map(same, func(svc *service, _ int) string { return fmt.Sprintf("%v (%s)", svc.unit.owner, svc.at) })
	return fmt.Errorf("%w: %v is exported by %s: keep one of them, or give each a type of its own",
		ErrAmbiguous, same[0].key, strings.Join(places, " and "))
}

func notReady(o *kernel.Owner) error {
	return fmt.Errorf("%w: %v is still being built: ask from an OnStart hook, or later", ErrNotReady, o)
}
