package scope

import (
	"reflect"
	"strings"
	"sync/atomic"
)

// Lifetime says how often a service is built.
type Lifetime uint8

// The lifetimes.
const (
	singleton Lifetime = iota
	PerRequest
	Transient
	given // handed to Open
)

func (l Lifetime) String() string {
	return [...]string{"singleton", "per request", "transient", "per request"}[l]
}

// Visibility says who may take a service.
type Visibility int

// The visibilities, narrowest first.
const (
	private Visibility = iota
	Internal
	Public
)

func (v Visibility) String() string { return [...]string{"private", "internal", "public"}[v] }

// Constructors is the payload of di.PerRequest and di.Transient.
type Constructors struct {
	Lifetime Lifetime
	Funcs    []any
	At       string
}

// Borrowed is the result of di.Borrowed.
type Borrowed struct{ Func any }

// Ref names a value as an option does.
type Ref struct {
	Type  reflect.Type
	Tag   string // "name" or "group", if it has a Label
	Label string
}

func (r Ref) key() key {
	if r.Tag == "group" {
		return groupKey(r.Type, r.Label)
	}
	return key{typ: r.Type, name: r.Label}
}

// Valid reports whether the label is one that fx takes.
func (r Ref) Valid() bool {
	return r.Tag == "" || r.Label != "" && !strings.ContainsAny(r.Label, "`\"\\") && (r.Tag == "name" || !strings.Contains(r.Label, ","))
}

// Export is the payload of di.Export, di.ExportNamed and di.ExportGroup.
type Export struct {
	Ref
	Visibility Visibility
	At         string
}

// Import is the payload of di.Import, di.ImportNamed and di.ImportGroup.
type Import struct {
	Ref
	At string
}

// Override is a payload of main that replaces a service, of any lifetime, in whichever owner has it.
type Override struct {
	Type  reflect.Type
	Value any
	At    string
}

// service is one type as one unit provides it.
type service struct {
	key
	unit *Unit
	life Lifetime
	vis  Visibility
	at   string
	ctor *constructor // nil for a singleton, a given type and an overridden service
	// clash is set in the stand-in for a type that several owners export to the unit.
	clash error

	// linked publishes value and the links in ctor, which never change afterwards.
	linked atomic.Bool
	value  reflect.Value
	boxed  any // value, as a scope hands it out
	pinned atomic.Bool
}

func (s *service) String() string {
	if s.at == "" {
		return s.key.String()
	}
	return s.key.String() + " (" + s.at + ")"
}

// settle makes value all that the service ever yields.
func (s *service) settle(value reflect.Value) {
	s.ctor, s.value = nil, value
	if value.IsValid() {
		s.boxed = value.Interface()
	}
	s.linked.Store(true)
}

// needs returns the parameters of the constructor, with parameter structs flattened.
func (s *service) needs() []*param {
	if s.ctor == nil {
		return nil
	}
	return s.ctor.leaves
}
