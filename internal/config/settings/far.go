package settings

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/config/document"
)

// A plugin in a subprocess has its sections in both processes. The parent merges the layers, with a type
// that it builds from a Shape. The child takes those layers, and decodes and validates with the real type.

// Description is a Section as the parent gets it.
type Description struct {
	Name, At string
	Defaults *document.Node
	Shape    *Shape
}

// Shape is what layers, variables and secrets need to know of a type. A nil one is a single value.
type Shape struct {
	Kind    string       // "struct", "map" or "list"
	Pointer bool         `json:",omitempty"`
	Elem    *Shape       `json:",omitempty"`
	Fields  []FieldShape `json:",omitempty"`
}

// FieldShape is a field of a struct.
type FieldShape struct {
	Tag   string
	Shape *Shape `json:",omitempty"`
}

// Describe is for the child.
func (sec *Section) Describe() (Description, error) {
	d := &declared{Section: sec, typ: reflect.TypeOf(sec.Defaults)}
	if err := d.encode(); err != nil {
		return Description{}, fmt.Errorf("config section %q (%s): %w", sec.Name, sec.At, err)
	}
	return Description{sec.Name, sec.At, d.defaults, shapeOf(d.typ, nil)}, nil
}

func shapeOf(full reflect.Type, outer []reflect.Type) *Shape {
	t := document.Indirect(full)
	if document.IsScalar(t) || slices.Contains(outer, t) {
		return nil
	}
	s, outer := &Shape{Kind: "struct", Pointer: t != full}, append(slices.Clip(outer), t)
	if t.Kind() != reflect.Struct {
		s.Kind, s.Elem = lo.Ternary(t.Kind() == reflect.Map, "map", "list"), shapeOf(t.Elem(), outer)
		return s
	}
	for _, f := range document.Fields(t) {
		prefix, variable := embeddedPrefix(t, f), f.Tag.Get("env")
		if name, _, _ := strings.Cut(variable, ","); name != "" && name != "-" {
			variable = prefix + variable
		}
		// Of two keys in a tag, the first counts.
		tag := fmt.Sprintf("config:%q env:%q envPrefix:%q %s", f.Key+lo.Ternary(f.Secret, ",secret", ""), variable, prefix+f.Tag.Get("envPrefix"), f.Tag)
		s.Fields = append(s.Fields, FieldShape{tag, shapeOf(f.Type, outer)})
	}
	return s
}

func (s *Shape) build() (t reflect.Type) {
	switch {
	case s == nil:
		return reflect.TypeFor[any]()
	case s.Kind == "map":
		t = reflect.MapOf(reflect.TypeFor[string](), s.Elem.build())
	case s.Kind == "list":
		t = reflect.SliceOf(s.Elem.build())
	default:
		t = reflect.StructOf(lo.Map(s.Fields, func(f FieldShape, i int) reflect.StructField {
			return reflect.StructField{Name: "F" + strconv.Itoa(i), Type: f.Shape.build(), Tag: reflect.StructTag(f.Tag)}
		}))
	}
	if s.Pointer {
		return reflect.PointerTo(t)
	}
	return t
}

// Section is for the parent.
func (d Description) Section() *Section {
	return &Section{Name: d.Name, At: d.At, Defaults: reflect.Zero(d.Shape.build()).Interface(), far: cmp.Or(d.Defaults, &document.Node{Kind: document.Map})}
}

// Layer is one of a top-level key, as the child gets it.
type Layer struct {
	Name     string
	Node     *document.Node
	Defaults bool `json:",omitempty"` // it is those of the section
}

// Layers is all that a store has, by key.
type Layers map[string][]Layer

// Layers returns all but those of some keys.
func (s *Store) Layers(except ...string) Layers {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return lo.MapValues(lo.OmitByKeys(s.layers, except), func(layers []layer, key string) []Layer {
		return lo.Map(layers, func(l layer, _ int) Layer {
			return Layer{l.name, l.node, s.sections[key] != nil && s.sections[key].defaults == l.node}
		})
	})
}

// Parent is where the layers of a child's store come from.
type Parent interface {
	Layers() (Layers, error)
	Set(Override) error
}

// Pull replaces the layers with the parent's, unless the store is frozen. A section's own defaults stay: they may hold Go values.
func (s *Store) Pull() error {
	s.mu.RLock()
	frozen := s.frozen
	s.mu.RUnlock()
	if frozen {
		return nil
	}
	all, err := s.parent.Layers()
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.layers = map[string][]layer{}
	for key, d := range s.sections {
		s.add(d.who+" default", key, d.defaults)
	}
	for key, layers := range all {
		for _, l := range layers {
			if !l.Defaults || s.sections[key] == nil {
				s.add(l.Name, key, l.Node)
			}
		}
	}
	s.merge()
	return nil
}
