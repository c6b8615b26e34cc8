package hooklist

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// A plugin in a subprocess uses its parent's list. This file is the child's end, and mirror.go the parent's.

// farSpec is an insert, a handler or a listener on its way to the parent. Its functions are names on the link.
type farSpec struct {
	Kind            Kind
	Hook, Label, At string
	Fn              string     `json:",omitempty"`
	Insert          *farInsert `json:",omitempty"`
	Traits          farTraits  `json:",omitzero"`
	// In and Out have the places in the JSON of the handler's types.
	In, Out []string `json:",omitempty"`
}

type farInsert struct {
	Types, Before, After               string
	Anchors                            int
	Untimed, Durable, RunAll, Parallel bool
	Upgrades                           []string
}

type farTraits struct {
	Priority, MaxAttempts, Lanes, Version int           `json:",omitempty"`
	Before, After                         []string      `json:",omitempty"`
	Once, Async                           bool          `json:",omitempty"`
	Timeout                               time.Duration `json:",omitempty"`
	Key, Snapshot, Save, Restore          string        `json:",omitempty"`
}

// farRun is an emit on its way to the parent, or the run of a handler on its way to the child.
type farRun struct {
	Kind  Kind            `json:"kind,omitempty"`
	Hook  string          `json:"hook,omitempty"`
	At    string          `json:"at,omitempty"`
	Value json.RawMessage `json:"value"`
	// Back is the core or the next of a call, or takes the answers of a query.
	Back   string `json:"back,omitempty"`
	Step   bool   `json:"step,omitempty"`
	Scoped bool   `json:"scoped,omitempty"`
}

// Far is the parent's list.
type Far struct {
	Link *link.Link
	// Phase, which runs a handler of one of the host's hooks, lets the child catch up with the load.
	Phase func(run func() error) error
}

// SetFar has v use the parent's list from now on.
func (v *View) SetFar(far *Far) { v.far = far }

var errFar = errors.New("a plugin in a subprocess cannot do that")

// crosses refuses a hook whose values would not be the same in the other process.
func (s shape) crosses() error {
	if s.kind == Event && s.in.Kind() == reflect.Pointer {
		return fmt.Errorf("%w: what a handler changes through a %v would not reach another process; pass the value, or use a filter", ErrPayload, s.in)
	}
	for _, t := range []reflect.Type{s.in, s.out} {
		if err := Lossless(t); err != nil && t != reflect.TypeFor[any]() {
			return fmt.Errorf("%w: values cross to a subprocess as JSON, and %w", ErrPayload, err)
		}
	}
	return nil
}

// places lists the keys in the JSON of a type, at any depth. A "*" stands for all.
func places(t reflect.Type, outer ...reflect.Type) []string {
	switch {
	case t.Kind() == reflect.Interface, slices.Contains(outer, t), reflect.PointerTo(t).Implements(reflect.TypeFor[json.Unmarshaler]()):
		return []string{"*"}
	case slices.Contains([]reflect.Kind{reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map}, t.Kind()):
		return places(t.Elem(), append(outer, t)...)
	case t.Kind() != reflect.Struct:
		return nil
	}
	var all []string
	for f := range t.Fields() {
		name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		inner := places(f.Type, append(outer, t)...)
		if name == "" && f.Anonymous {
			all = append(all, inner...)
		} else if name != "-" && f.IsExported() {
			key := strings.ToLower(cmp.Or(name, f.Name))
			all = append(append(all, key), lo.Map(inner, func(place string, _ int) string { return key + "." + place })...)
		}
	}
	return all
}

// forward makes the effect in the parent. The functions outlast its undo: an emit may have its roster already.
func (v *View) forward(event journal.Event, kind string, spec farSpec, invalid error) *kernel.Effect {
	if invalid != nil {
		return v.owner.Refuse(event, invalid)
	}
	spec.Hook, spec.Label, spec.At = event.Hook, event.Name, event.At
	return v.owner.Forward(event, kind, spec, func() {
		time.AfterFunc(time.Minute, func() { v.far.Link.Drop(spec.Fn, spec.Traits.Key, spec.Traits.Save, spec.Traits.Restore) })
	})
}

func (v *View) insertFar(event journal.Event, s shape, o Options, invalid error) *kernel.Effect {
	in := &farInsert{s.types(), o.Before, o.After, o.Anchors, o.Untimed, o.Durable, o.RunAll, o.Parallel, nil}
	for _, upgrade := range o.Upgrades {
		in.Upgrades = append(in.Upgrades, link.Export(v.far.Link, func(_ context.Context, old json.RawMessage) (json.RawMessage, error) { return upgrade(old) }))
		invalid = cmp.Or(invalid, lo.Validate(upgrade != nil, "an upgrade is nil"))
	}
	return v.forward(event, "insert", farSpec{Kind: s.kind, Insert: in}, cmp.Or(invalid, s.crosses()))
}

func (t *Traits) far() farTraits {
	return farTraits{
		Priority: t.Priority, Before: t.Before, After: t.After, Once: t.Once, Async: t.Async, Timeout: t.Timeout, MaxAttempts: t.MaxAttempts, Lanes: t.Lanes,
	}
}

func (v *View) registerFar(event journal.Event, h *handler, invalid error) *kernel.Effect {
	l, made := v.far.Link, make(chan *kernel.Effect, 1)
	spec := farSpec{Kind: h.kind, Traits: h.traits.far(), In: places(h.in), Out: places(h.out)}
	spec.Fn = link.Export(l, func(ctx context.Context, r farRun) (out any, err error) {
		if h.traits.Once {
			go func() { _ = (<-made).Undo() }()
		}
		ctx, end := v.owner.Visit(ctx, kernel.VisitInfo{Kind: "emit", Name: event.Hook, Step: r.Step})
		defer end()
		run := func() (err error) {
			out, err = h.loose(ctx, r.Value, callBack(l, r.Back))
			return err
		}
		if isBuiltin(event.Hook) {
			return nil, v.far.Phase(run)
		}
		err = run()
		return out, err
	})
	effect := v.forward(event, "handler", spec, cmp.Or(invalid, h.crosses()))
	made <- effect
	return effect
}

// callBack returns nil for no name.
func callBack(l *link.Link, name string) Answer[any, any] {
	if name == "" {
		return nil
	}
	return func(ctx context.Context, in any) (any, error) { return link.Call[json.RawMessage](ctx, l, name, &in) }
}

// exportBack returns no name for nil.
func exportBack(l *link.Link, fn Answer[any, any]) string {
	if fn == nil {
		return ""
	}
	return link.Export(l, func(ctx context.Context, in json.RawMessage) (any, error) { return fn(ctx, in) })
}

func listenFar[T any](v *View, role Role, step kernel.Step, fn func(context.Context, store.Event, T) error) *kernel.Effect {
	traits, invalid := v.listenerTraits(role, step, reflect.TypeFor[T]())
	v = v.Base()
	l, spec := v.far.Link, farSpec{Traits: traits.far()}
	spec.Fn = link.Export(l, func(ctx context.Context, e store.Event) (link.None, error) {
		payload, err := as[T](json.RawMessage(e.Payload))
		if err != nil {
			return link.None{}, err
		}
		ctx, end := v.owner.Visit(ctx, kernel.VisitInfo{Kind: step.Type, Name: step.Name})
		defer end()
		return link.None{}, fn(ctx, e, payload)
	})
	if traits.Key != nil {
		spec.Traits.Key = link.Export(l, func(_ context.Context, payload T) (string, error) { return traits.Key(payload), nil })
	}
	if s := traits.Snapshot; s != nil {
		spec.Traits.Snapshot, spec.Traits.Version = s.Name, s.Version
		spec.Traits.Save = link.Export(l, func(context.Context, link.None) (json.RawMessage, error) { return s.Save() })
		spec.Traits.Restore = link.Export(l, func(_ context.Context, state json.RawMessage) (link.None, error) {
			return link.None{}, s.Restore(state)
		})
	}
	event := journal.Event{Type: step.Type, Name: step.Name, Hook: step.Hook, At: step.At}
	return v.forward(event, step.Type, spec, cmp.Or(invalid, lo.Validate(fn != nil, "the handler is nil")))
}

// runFar has the parent run a hook.
func runFar[In, Out any](ctx context.Context, v *View, kind Kind, name string, at source.Pos, in In, back Answer[any, any]) (out Out, _ error) {
	l := v.Base().far.Link
	value, err := encode(in)
	if err != nil {
		return out, v.refuse(name, at, err)
	}
	r := farRun{Kind: kind, Hook: name, At: v.Place(at), Value: value, Back: exportBack(l, back), Scoped: kernel.From(ctx).Scope != nil}
	defer l.Drop(r.Back)
	result, err := link.Call[json.RawMessage](ctx, l, "emit", r)
	if kind == Event || kind == Query {
		return out, err
	}
	return asResult[Out](result, err)
}

func askFar[In, Out any](ctx context.Context, v *View, name string, at source.Pos, in In, take func(Out) bool) error {
	// take stays on this goroutine. If it could escape, every query would allocate.
	answers, enough, done := make(chan Out), make(chan bool, 1), make(chan error, 1)
	protect.Go(func() error {
		return lo.T2(runFar[In, Out](ctx, v, Query, name, at, in, func(_ context.Context, answer any) (any, error) {
			out, err := as[Out](answer)
			if err != nil {
				return true, err
			}
			answers <- out
			return <-enough, nil
		})).B
	}, func(err error) { done <- err })
	for {
		select {
		case out := <-answers:
			enough <- take(out)
		case err := <-done:
			return err
		}
	}
}

func doFar[In, Out any](ctx context.Context, v *View, name string, at source.Pos, in In, core Answer[In, Out]) (Out, error) {
	return runFar[In, Out](ctx, v, Call, name, at, in, func(ctx context.Context, value any) (any, error) {
		in, err := as[In](value)
		if err != nil {
			return nil, err
		}
		return core(ctx, in)
	})
}

func encode(value any) (data json.RawMessage, err error) {
	defer protect.Catch(&err)
	data, err = json.Marshal(value)
	if err != nil {
		return nil, fmt.Errorf("%w: it cannot cross to another process: %w", ErrPayload, err)
	}
	return data, nil
}
