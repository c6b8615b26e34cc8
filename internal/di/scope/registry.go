package scope

import (
	"errors"
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Registry holds the services of one host.
type Registry struct {
	// Away reports whether main may boot without the public service of a type.
	Away func(typ string) bool

	k *kernel.Kernel

	// Set before any plugin is built.
	allowed   []reflect.Type
	main      *Unit
	overrides []*override

	spare   sync.Pool // of *contents
	publics sync.Map  // key.id to *exporters; written under the kernel's lock

	mu       sync.Mutex // guards detached; taken before any scope's lock
	detached map[*Scope]struct{}
}

type override struct {
	*Override
	value reflect.Value
	used  atomic.Bool
}

// NewRegistry returns an empty registry that has joined k.
func NewRegistry(k *kernel.Kernel) *Registry {
	r := &Registry{Away: func(string) bool { return false }, k: k, detached: map[*Scope]struct{}{}}
	k.Join(r)
	return r
}

// Allow names a type that Open may be given, so that constructors may take it. Call it before Main.
func (r *Registry) Allow(t reflect.Type) { r.allowed = append(r.allowed, t) }

// Main reads main's directives.
func (r *Registry) Main(payloads []any) (*Unit, error) {
	u := r.newUnit(r.k.Main, nil)
	r.main = u
	for _, o := range directive.Of[Override](payloads) {
		if err := r.addOverride(o); err != nil {
			return nil, err
		}
	}
	for _, p := range payloads {
		i, ok := p.(*Import) // even one option that is given twice would double a group
		if !ok {
			continue
		} else if !i.Valid() {
			return nil, u.invalid(i.key().option("Import"), i.At, "%q is not a valid %s", i.Label, i.Tag)
		} else if first := u.imported(i.key()); first != nil {
			return nil, u.invalid(i.key().option("Import"), i.At, "it is imported at %s too; remove one", first.At)
		}
		u.imports = append(u.imports, i)
	}
	if err := u.declare(payloads); err != nil {
		return nil, err
	}
	return u, nil
}

// Plugin reads a plugin's directives. deps are its declared dependencies that are loaded.
func (r *Registry) Plugin(o *kernel.Owner, payloads []any, deps []*Unit) (*Unit, error) {
	u := r.newUnit(o, deps)
	if imports := directive.Of[Import](payloads); len(imports) > 0 {
		return nil, u.invalid(imports[0].key().option("Import"), imports[0].At,
			"only main imports; a plugin sees what its declared dependencies export")
	}
	if overrides := directive.Of[Override](payloads); len(overrides) > 0 {
		return nil, u.invalid(fmt.Sprintf("replace %v", overrides[0].Type), overrides[0].At,
			"give this option to the test's app, not to a plugin")
	}
	if err := u.declare(payloads); err != nil {
		return nil, err
	}
	return u, nil
}

func (r *Registry) addOverride(o *Override) error {
	value := reflect.New(o.Type).Elem()
	if v := reflect.ValueOf(o.Value); v.IsValid() {
		if !v.Type().AssignableTo(o.Type) {
			return r.main.invalid(fmt.Sprintf("replace %v", o.Type), o.At, "the value is a %v", v.Type())
		}
		value.Set(v)
	}
	// The last one wins, so that a test can replace what its helper replaced.
	for _, earlier := range r.overrides {
		if earlier.Type == o.Type {
			earlier.Override, earlier.value = o, value
			return nil
		}
	}
	r.overrides = append(r.overrides, &override{Override: o, value: value})
	return nil
}

// UnusedOverrides returns an error for each override whose type no owner has.
func (r *Registry) UnusedOverrides() error {
	var errs []error
	for _, o := range r.overrides {
		if !o.used.Load() {
			errs = append(errs, fmt.Errorf("replace %v (%s): %w: neither main nor a loaded plugin provides that type; "+
				"name it exactly as its constructor returns it", o.Type, o.At, ErrMissing))
		}
	}
	return errors.Join(errs...)
}

// unitOf returns the unit of o, or nil until that has been provided. The host sees what main sees.
// The owner holds its unit, not the registry, so that both go together.
func (r *Registry) unitOf(o *kernel.Owner) *Unit {
	if o == nil || o == r.k.Host {
		o = r.k.Main
	}
	u, _ := o.Services.Load().(*Unit)
	return u
}
