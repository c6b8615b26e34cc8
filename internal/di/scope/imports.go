package scope

import (
	"fmt"
	"reflect"

	"github.com/tenonfx/tenon/internal/kernel"
)

// Imports hands main the plugins' public singletons. Main gets it once the plugins are built.
type Imports struct{ r *Registry }

// Imports returns the source of di.Import.
func (r *Registry) Imports() *Imports { return &Imports{r} }

// Take returns the public singleton T, and pins its plugin. at is the place of the di.Import.
func Take[T any](i *Imports, at string) (T, error) {
	t, set := reflect.TypeFor[T](), i.r.k.Current()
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
	return zero, fmt.Errorf("main: di.Import[%v] (%s): %w", t, at, err)
}

func (r *Registry) importMissing(set *kernel.Set, t reflect.Type) error {
	if err := r.main.heldByOther(set, t.String()); err != nil {
		return err
	}
	return fmt.Errorf("%w: no loaded plugin exports it: enable one that has di.Export[%v](di.Public)", ErrMissing, t)
}

// Pinned returns the types of o's singletons that main has imported.
func (r *Registry) Pinned(o *kernel.Owner) (types []string) {
	if u := r.unitOf(o); u != nil {
		for _, svc := range u.own {
			if svc.pinned.Load() {
				types = append(types, svc.typ.String())
			}
		}
	}
	return types
}
