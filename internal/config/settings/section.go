package settings

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/fault"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/config/document"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Section declares that a top-level key has a type.
type Section struct {
	Name     string
	Defaults any    // a struct value; its type is the section's type
	At       string // file:line
	// Constructor provides the section's type to an fx app. The host's own sections have none.
	Constructor any

	far *document.Node // the defaults, if the section is a subprocess's
}

// declared is a Section as one Store knows it. It doesn't change after Load.
type declared struct {
	*Section
	who, owner string
	typ        reflect.Type
	defaults   *document.Node
	bindings   []binding
}

func (d *declared) wrap(err error) error {
	return kernel.Blame(d.owner, fmt.Errorf("%s: config section %q%s: %w", d.who, d.Name, fault.Aside(d.At), err))
}

func (s *Store) declare(tiers []tier, vars *Vars) ([]*declared, error) {
	var all []*declared
	for _, t := range tiers {
		for _, sec := range lo.Uniq(t.Sections) {
			d := &declared{Section: sec, who: t.who, owner: t.Owner, typ: reflect.TypeOf(sec.Defaults)}
			if first := s.sections[sec.Name]; first != nil {
				return nil, d.wrap(fmt.Errorf("%s already declares it%s; rename one of them", first.who, fault.Aside(first.At)))
			}
			if err := d.compile(vars); err != nil {
				return nil, d.wrap(err)
			}
			s.sections[sec.Name] = d
			all = append(all, d)
		}
	}
	return all, nil
}

func (d *declared) encode() (err error) {
	if d.Name == "" || strings.ContainsAny(d.Name, `."`) {
		return errors.New("the name must be one top-level key, with no dots or quotes")
	}
	if d.typ == nil || d.typ.Kind() != reflect.Struct {
		return fmt.Errorf("the defaults must be a struct value, not %T", d.Defaults)
	}
	d.defaults, err = document.Encode(lo.Ternary[any](d.far != nil, d.far, d.Defaults), d.At)
	return err
}

func (d *declared) compile(vars *Vars) (err error) {
	if err := d.encode(); err != nil {
		return err
	}
	d.bindings, err = bind(d.typ, nil, "", nil)
	if err != nil {
		return err
	}
	return d.applyEnvDefaults(vars)
}

// typeOf returns the type of a top-level key, or nil if no section declares it.
func (s *Store) typeOf(key string) reflect.Type {
	if d := s.sections[key]; d != nil {
		return d.typ
	}
	return nil
}

func (s *Store) section(sec *Section) (*declared, *document.Node, error) {
	d := s.sections[sec.Name]
	if d == nil || d.typ != reflect.TypeOf(sec.Defaults) {
		return nil, nil, fmt.Errorf("config section %q (%s): %w: it was not declared when config was loaded",
			sec.Name, sec.At, ErrNotFound)
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	return d, s.root.Fields[sec.Name], nil
}

// Value returns a fresh deep copy of a typed section. It decodes, and leaves validation to Freeze.
func Value[T any](s *Store, sec *Section) (T, error) {
	var value, zero T
	d, node, err := s.section(sec)
	if err != nil {
		return zero, err
	}
	if err := node.DecodeAt(d.Name, &value); err != nil {
		return zero, d.wrap(invalid(err))
	}
	return value, nil
}

// Freeze ends Set, then decodes and validates sections. It reports the errors of all of them.
func (s *Store) Freeze(sections []*Section) error {
	s.mu.Lock()
	s.frozen = true
	s.mu.Unlock()

	var errs []error
	for _, sec := range lo.Uniq(sections) {
		d, node, err := s.section(sec)
		if err != nil {
			errs = append(errs, err)
		} else if sec.far != nil {
			continue
		} else if err := d.validate(node); err != nil {
			errs = append(errs, d.wrap(invalid(err)))
		}
	}
	return errors.Join(errs...)
}

func (d *declared) validate(node *document.Node) (err error) {
	defer func() {
		if errors.Is(err, protect.ErrPanic) {
			err = node.Conceal(errors.New("while validating: " + protect.Brief(err)))
		}
	}()
	defer protect.Catch(&err)
	value := reflect.New(d.typ).Interface()
	if err := errors.Join(node.DecodeAt(d.Name, value), d.checkRequired(node)); err != nil {
		return err
	}
	if v, ok := value.(interface{ Validate() error }); ok {
		if err := protect.Error(v.Validate()); err != nil {
			return node.Conceal(err)
		}
	}
	return nil
}

// Driver opens a T from a section of config. Config chooses among drivers by their sections' names.
type Driver[T any] struct {
	Section *Section
	Open    func(ctx context.Context, runDir string, from *Store) (T, error)
}
