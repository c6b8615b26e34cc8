// Package directive carries instructions for the host inside fx options.
//
// The host must know some things, such as a plugin's config sections, before it builds anything.
// A directive is an fx.Option that the host can find: in a plugin by walking its options, and in
// main, whose options only fx sees, through a value group.
package directive

import (
	"reflect"

	"github.com/samber/lo"
	"go.uber.org/fx"
)

type option struct {
	fx.Option
	payload any
}

// New returns an option that hands payload to the host, and also applies extra as fx would.
func New(payload any, extra ...fx.Option) fx.Option {
	announce := fx.Provide(func(c *Collector) announced {
		c.payloads = append(c.payloads, payload)
		return announced{}
	})
	return &option{Option: fx.Options(announce, fx.Options(extra...)), payload: payload}
}

// Collector gathers main's directives. dig shuffles a group's values but calls their
// constructors in declaration order, so each constructor appends itself here.
type Collector struct{ payloads []any }

type announced struct {
	fx.Out
	Mark struct{} `group:"tenon.directives"`
}

// Main is a parameter that yields the directives of the app that it is injected in.
// That app must provide a *Collector.
type Main struct {
	fx.In
	Collector *Collector
	Marks     []struct{} `group:"tenon.directives"`
}

// Payloads returns main's directives in declaration order.
func (m Main) Payloads() []any { return m.Collector.payloads }

// Find returns the payloads in opts, at any depth of fx.Options and fx.Module, in order.
func Find(opts []fx.Option) []any {
	var found []any
	walk(reflect.ValueOf(opts), &found)
	return found
}

// walk goes by types alone, so it doesn't depend on the names inside fx.
func walk(v reflect.Value, found *[]any) {
	optionType := reflect.TypeFor[fx.Option]()
	switch {
	case !v.IsValid():
	case v.Type() == reflect.TypeFor[*option]():
		*found = append(*found, (*option)(v.UnsafePointer()).payload)
	case v.Type() == optionType:
		walk(v.Elem(), found)
	case v.Kind() == reflect.Slice && v.Type().Elem() == optionType:
		for i := range v.Len() {
			walk(v.Index(i), found)
		}
	case v.Kind() == reflect.Pointer && v.Type().Implements(optionType):
		walk(v.Elem(), found)
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			walk(v.Field(i), found)
		}
	}
}

// Of returns the payloads of type T. One that was declared twice, through two bundles, counts once.
func Of[T any](payloads []any) (found []*T) {
	for _, p := range payloads {
		if t, ok := p.(*T); ok {
			found = append(found, t)
		}
	}
	return lo.Uniq(found)
}
