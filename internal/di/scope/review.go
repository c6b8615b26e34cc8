package scope

import (
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/fault"
	"github.com/tenonfx/tenon/internal/kernel"
)

// review looks for what stops at a plugin's edge, and would not under fx.
type review struct {
	set, fresh *kernel.Set
	units      []*Unit
	found      []kernel.Finding
}

// Review returns the findings of set that involve one of the fresh owners.
func (r *Registry) Review(set, fresh *kernel.Set) []kernel.Finding {
	v := &review{set: set, fresh: fresh}
	for _, o := range set.Owners {
		if u := r.unitOf(o); u != nil && u.owner == o {
			v.units = append(v.units, u)
		}
	}
	for _, u := range v.units {
		for _, d := range u.asks {
			if d.group != "" {
				v.group(u, d)
			} else if d.optional && u.lacks(d) {
				v.optional(u, d)
			}
		}
		if u.isMain() {
			v.decorators(u)
		}
	}
	return v.found
}

// add gives the finding to whichever of the two is being loaded.
func (v *review) add(u, other *Unit, f kernel.Finding) {
	f.Owner, f.Other = u.owner, other.owner
	if !v.fresh.Has(f.Owner) {
		f.Owner, f.Other = f.Other, f.Owner
	}
	if v.fresh.Has(f.Owner) {
		v.found = append(v.found, f)
	}
}

func (v *review) group(u *Unit, d demand) {
	if d.group == "tenon.directives" { // which every plugin takes, and keeps to itself
		return
	}
	for _, other := range v.units {
		members, svc := other.wiring.makes(d.key), other.sees[d.key]
		imports := u.imported(d.key) != nil
		if other == u || len(members) == 0 || slices.Contains(u.received, svc) ||
			imports && svc != nil && svc.vis == Public && (svc.pinned.Load() || v.fresh.Has(u.owner)) {
			continue
		}
		var fixes []string
		if level := lo.Ternary(u.isMain() || other.isMain(), Public, Internal); svc == nil || svc.vis < level && !other.isMain() {
			fixes = append(fixes, fmt.Sprintf("add %s to %v", exportCall(d.key, level), other.owner))
		}
		switch {
		case u.isMain() && !imports:
			fixes = append(fixes, fmt.Sprintf("add %s to main", importCall(d.key)))
		case u.isMain() && !v.fresh.Has(u.owner):
			fixes = append(fixes, "have main ask with di.Group, as it was built before that plugin came")
		case !u.isMain() && !other.isMain() && !slices.Contains(u.deps, other):
			fixes = append(fixes, fmt.Sprintf("add %q to the dependencies of %q, or ask with di.Group", other.owner.Name, u.owner.Name))
		}
		v.add(u, other, kernel.Finding{
			Code: "split-group", Subject: d.group, At: d.at, Fix: strings.Join(fixes, ", and "),
			Text: fmt.Sprintf("%v%s takes the group %q without the members of %v%s",
				u.owner, fault.Aside(d.at), d.group, other.owner, fault.Aside(members[0].At)),
		})
	}
}

func (v *review) optional(u *Unit, d demand) {
	if holder, why := u.heldByOther(v.set, d.String()); holder != nil {
		_, fix, _ := strings.Cut(why.Error(), ": ")
		v.add(u, holder, kernel.Finding{
			Code: "hidden-optional", Subject: d.String(), At: d.at, Fix: fix,
			Text: fmt.Sprintf("%v%s goes without an optional dependency, for want of %v", u.owner, fault.Aside(d.at), d.key),
		})
	}
}

// decorators finds those of main that miss what they were meant for.
func (v *review) decorators(main *Unit) {
	keys := lo.Keys(main.wiring.decorated)
	slices.SortFunc(keys, func(a, b key) int { return strings.Compare(a.String(), b.String()) })
	for _, k := range keys {
		takes := func(u *Unit) bool { return slices.ContainsFunc(u.asks, func(d demand) bool { return d.key == k }) }
		at, logger := main.wiring.decorated[k], k == key{typ: reflect.TypeFor[*slog.Logger]()}
		f := kernel.Finding{Code: "unused-decorator", Subject: k.String(), At: at}
		holder, held := lo.Find(v.units, func(u *Unit) bool {
			svc := u.sees[k]
			return u != main && (svc != nil && svc.unit == u && svc.life != given || len(u.wiring.providers[k]) > 0 && takes(u))
		})
		switch {
		case held && logger:
			f.Text = fmt.Sprintf("main decorates %v (%s), but each plugin has a logger of its own", k, at)
			f.Fix, holder = "wrap the handler of app.LogHandler", main
		case held && (!takes(main) || len(main.wiring.makes(k)) == 0 && k.group == ""):
			f.Text = fmt.Sprintf("main decorates or replaces %v (%s), which doesn't reach the one in %v", k, at, holder.owner)
			f.Fix = "move the option into that plugin, or in a test use apptest.Replace"
		case !held && k.group == "" && len(main.wiring.providers[k]) == 0:
			f.Text = fmt.Sprintf("main decorates or replaces %v (%s), which is none of its singletons", k, at)
			f.Fix, holder = "name the type exactly as its constructor returns it, with fx.As for an interface", main
		default:
			continue
		}
		v.add(main, holder, f)
	}
}

// Missing adds to err, which has failed a load for want of a service, all others that these units lack.
func Missing(err error, units []*Unit) error {
	errs, said := []error{err}, err.Error()
	for _, u := range units {
		for _, d := range lo.UniqBy(lo.Filter(u.asks, func(d demand, _ int) bool { return !d.optional && u.lacks(d) }), demand.String) {
			why := u.whyMissing(u.owner.Set(), d.String())
			// A plugin that has failed to build may have kept others from exporting to main.
			if !strings.Contains(said, why.Error()) && (!u.isMain() || !errors.Is(why, ErrMissing)) {
				errs = append(errs, fmt.Errorf("%v%s also takes %v: %w", u.owner, fault.Aside(d.at), d.key, why))
			}
		}
	}
	return errors.Join(errs...)
}
