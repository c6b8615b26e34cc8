package scope

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/samber/lo"
	"go.uber.org/dig"

	"github.com/tenonfx/tenon/internal/kernel"
)

// The members that one owner has in a value group are one singleton, whose value is a slice.

func groupKey(member reflect.Type, group string) key {
	return key{typ: reflect.SliceOf(member), group: group}
}

// receiveGroups adds to c the members that are exported to u.
func (u *Unit) receiveGroups(c *dig.Container) error {
	for _, dep := range u.sources() {
		for _, svc := range dep.own {
			if svc.group == "" {
				continue
			}
			if _, err := provide(c, svc.key, func() (reflect.Value, error) { return u.forSingleton(svc) }); err != nil {
				return fmt.Errorf("%v: provide %v: %w", u.owner, svc, err)
			}
			u.received = append(u.received, svc)
		}
	}
	return nil
}

// ownMembers returns those among all that did not come from another owner, in a fixed order.
func (u *Unit) ownMembers(c *dig.Container, k key, all reflect.Value) reflect.Value {
	find := func(in []reflect.Value, v reflect.Value) int {
		return slices.IndexFunc(in, func(other reflect.Value) bool { return same(other, v) })
	}
	members, built := itemsOf(all), builtMembers(c, k)
	for _, svc := range u.received {
		for _, v := range lo.Ternary(svc.key == k, itemsOf(svc.value), nil) {
			if i := find(members, v); i >= 0 {
				members = slices.Delete(members, i, i+1)
			}
		}
	}
	slices.SortStableFunc(members, func(a, b reflect.Value) int { return find(built, a) - find(built, b) })
	return reflect.Append(reflect.Zero(k.typ), members...)
}

func itemsOf(slice reflect.Value) []reflect.Value { return lo.Times(slice.Len(), slice.Index) }

// members returns the services of set that u may take for a group, in load order.
func (u *Unit) members(set *kernel.Set, k key) []*service {
	exported := u.r.exporters(k).services
	if own := u.r.main.sees[k]; own != nil {
		exported = append(slices.Clip(exported), own)
	}
	exported = lo.Filter(exported, func(svc *service, _ int) bool {
		return set.Has(svc.unit.owner) && (svc.vis == Public || svc.unit == u || svc.unit.isMain() || slices.Contains(u.deps, svc.unit))
	})
	slices.SortFunc(exported, func(a, b *service) int { return set.Rank(a.unit.owner) - set.Rank(b.unit.owner) })
	return exported
}

func valuesOf[T any](services []*service) (all []T, err error) {
	for _, svc := range services {
		if !svc.linked.Load() {
			return nil, notReady(svc.unit.owner)
		}
		all = append(all, svc.boxed.([]T)...)
	}
	return all, nil
}

// TakeGroup returns the public members of a group, and pins their plugins.
func TakeGroup[T any](i *Imports, group string) ([]T, error) {
	exported := i.r.main.members(i.r.k.Current(), groupKey(reflect.TypeFor[T](), group))
	for _, svc := range exported {
		svc.pinned.Store(true)
	}
	return valuesOf[T](exported)
}

// Group returns the members that the work in ctx sees, and keeps their plugins open for its scope.
func Group[T any](ctx context.Context, group string) ([]T, error) {
	k := groupKey(reflect.TypeFor[T](), group)
	s, viewer, err := scopeIn(ctx, k)
	if err != nil {
		return nil, err
	}
	exported, err := s.group(ctx, viewer, k)
	if err != nil {
		return nil, fmt.Errorf("%v: get %v: %w", viewer, k, err)
	}
	return valuesOf[T](exported)
}

func (s *Scope) group(ctx context.Context, viewer *kernel.Owner, k key) (exported []*service, err error) {
	u, asker := s.r.unitOf(viewer), s.asker(ctx)
	switch {
	case u == nil:
		return nil, notReady(viewer)
	case s.forSingleton:
		return nil, fmt.Errorf("%w: the members may be unloaded: ask with a request's context", ErrCaptured)
	case u.sees[k] == nil && len(u.wiring.makes(k)) > 0:
		return nil, fmt.Errorf("%w: its own members are left out until it adds %s", ErrNotVisible, exportCall(k, Internal))
	}
	need := kernel.Need{Kind: publicKind, Named: func(name string) bool { return name == k.String() }, Runs: true, Visit: s.visit}
	for {
		current := s.r.k.Current()
		sight, err := viewer.See(ctx, need, func(set *kernel.Set) []*kernel.Owner {
			exported = u.members(set, k)
			return lo.Map(exported, func(svc *service, _ int) *kernel.Owner { return svc.unit.owner })
		})
		if err == nil {
			for _, svc := range exported {
				if entered, ended := s.use(svc, asker); !entered {
					err = cmp.Or(ended, kernel.ErrClosing)
				}
			}
			sight.Hold.Release()
		}
		if !errors.Is(err, kernel.ErrClosing) || s.r.k.Current() == current {
			return exported, err
		}
	}
}
