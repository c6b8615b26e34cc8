package hooklist

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Mirror is the parent's end of a subprocess's use of the list.
type Mirror struct {
	View *View
	Link *link.Link
	// Scoped runs fn in a scope that stands for one of the child's.
	Scoped func(ctx context.Context, fn func(context.Context) error) error
}

// Serve answers the child's emits, and adds to kinds each kind of effect that it can make.
func (m *Mirror) Serve(kinds *kernel.Kinds) {
	link.On(m.Link, "emit", m.emit)
	for kind, add := range map[string]func(farSpec) *kernel.Effect{
		"insert":  m.insert,
		"handler": m.register,
		"projection": func(s farSpec) *kernel.Effect {
			return Project(m.with(s.Traits), s.Hook, s.Label, s.At, m.listener(s.Fn))
		},
		"consumer": func(s farSpec) *kernel.Effect {
			return Consume(m.with(s.Traits), s.Hook, s.Label, s.At, m.consumer(s.Fn))
		},
	} {
		kernel.Serve(kinds, kind, add)
	}
}

func (m *Mirror) insert(s farSpec) *kernel.Effect {
	in := s.Insert
	o := Options{in.Anchors, in.Before, in.After, in.Untimed, in.Durable, in.RunAll, in.Parallel, nil, in.Types}
	for _, name := range in.Upgrades {
		o.Upgrades = append(o.Upgrades, func(old json.RawMessage) (json.RawMessage, error) {
			return link.Call[json.RawMessage](context.Background(), m.Link, name, old)
		})
	}
	if s.Kind == Event {
		return Insert[any, struct{}](m.View, Event, s.Hook, s.At, o)
	}
	return Insert[any, any](m.View, s.Kind, s.Hook, s.At, o)
}

// with returns a view that has the traits. The child has checked them.
func (m *Mirror) with(f farTraits) *View {
	ctx := context.Background()
	return m.View.With([]Option{{For: ^Role(0), Apply: func(t *Traits) error {
		t.Priority, t.Before, t.After, t.Once, t.Async, t.Timeout = f.Priority, f.Before, f.After, f.Once, f.Async, f.Timeout
		t.MaxAttempts, t.Lanes = f.MaxAttempts, f.Lanes
		if f.Key != "" {
			t.KeyType = reflect.TypeFor[json.RawMessage]()
			// A key that cannot be had puts the event in any lane. Its handler then fails for the same reason.
			t.Key = func(payload any) string {
				key, _ := link.Call[string](ctx, m.Link, f.Key, payload)
				return key
			}
		}
		if f.Save != "" {
			t.Snapshot = &durable.Snapshot{
				Name: f.Snapshot, Version: f.Version,
				Save:    func() ([]byte, error) { return link.Call[json.RawMessage](ctx, m.Link, f.Save, nil) },
				Restore: func(state []byte) error { return link.Do(ctx, m.Link, f.Restore, json.RawMessage(state)) },
			}
		}
		return nil
	}}})
}

func (m *Mirror) listener(fn string) func(context.Context, store.Event, json.RawMessage) error {
	return func(ctx context.Context, e store.Event, payload json.RawMessage) error {
		e.Payload = payload
		return link.Do(ctx, m.Link, fn, e)
	}
}

// consumer waits for a dead child's replacement. An event that the child never saw must not use up its attempts.
func (m *Mirror) consumer(fn string) func(context.Context, store.Event, json.RawMessage) error {
	return func(ctx context.Context, e store.Event, payload json.RawMessage) error {
		if m.Link.Err() != nil {
			select {
			case <-m.View.owner.Draining():
			case <-ctx.Done():
			}
		}
		return m.listener(fn)(ctx, e, payload)
	}
}

func (m *Mirror) register(s farSpec) *kernel.Effect {
	if err := m.checkTypes(s); err != nil {
		return m.View.owner.Refuse(journal.Event{Kind: journal.KindRegister, Hook: s.Hook, At: s.At}, err)
	}
	builtin := isBuiltin(s.Hook)
	call := func(ctx context.Context, in any, next Answer[any, any]) (any, error) {
		value, err := encode(in)
		if err != nil {
			return nil, err
		} else if builtin && m.Link.Err() != nil && m.excused(s.Hook, value) {
			return nil, nil
		}
		visit := kernel.VisitOf(ctx)
		r := farRun{Value: value, Back: exportBack(m.Link, next), Step: visit != nil && visit.Step}
		defer m.Link.Drop(r.Back)
		return link.Call[json.RawMessage](ctx, m.Link, s.Fn, r)
	}
	h := OfCall(call)
	if s.Kind == Event {
		h = OfEvent(func(ctx context.Context, in any) error { return lo.T2(call(ctx, in, nil)).B })
	} else if s.Kind != Call {
		h = OfAnswer(s.Kind, func(ctx context.Context, in any) (any, error) { return call(ctx, in, nil) })
	}
	return Register(m.with(s.Traits), s.Hook, s.Label, s.At, h)
}

// excused reports whether a child that has died may miss one of the host's hooks. It may not stand in the way of its own replacement.
func (m *Mirror) excused(hook string, payload json.RawMessage) bool {
	if hook != WillLoad && hook != WillUnload {
		return !m.View.owner.Staged() || m.View.owner.Leaving()
	}
	var change struct{ Plugin string }
	return json.Unmarshal(payload, &change) == nil && change.Plugin == m.View.owner.Name
}

// checkTypes refuses a handler that would get less than the hook has, or would give back less than it got.
func (m *Mirror) checkTypes(s farSpec) error {
	r := m.View.r
	r.k.Lock()
	in := r.insertIn(m.View.owner.Set(), s.Hook)
	r.k.Unlock()
	if in == nil || in.kind != s.Kind {
		return nil // Register says what is wrong
	} else if err := in.crosses(); err != nil || s.Kind == Event || s.Kind == Query {
		return err
	}
	for _, side := range []lo.Tuple2[reflect.Type, []string]{{A: in.in, B: s.In}, {A: in.out, B: s.Out}} {
		for _, place := range places(side.A) {
			kept := func(has string) bool {
				return has == place || strings.HasSuffix(has, "*") && strings.HasPrefix(place, has[:len(has)-1])
			}
			if !strings.HasSuffix(place, "*") && !slices.ContainsFunc(side.B, kept) {
				return fmt.Errorf("%w: the handler would drop %q, which %v has in the host; build the plugin with that type", ErrPayload, place, side.A)
			}
		}
	}
	return nil
}

func (m *Mirror) emit(ctx context.Context, r farRun) (out any, err error) {
	v, back := m.View.At(r.At), callBack(m.Link, r.Back)
	run := func(ctx context.Context) (err error) {
		switch r.Kind {
		case Event:
			err = Emit[any](ctx, v, r.Hook, r.Value)
		case Filter:
			out, err = Apply[any](ctx, v, r.Hook, r.Value)
		case Call:
			out, err = Do[any, any](ctx, v, r.Hook, r.Value, back)
		default:
			var untaken error
			err = Ask[any](ctx, v, r.Hook, r.Value, func(answer any) (enough bool) {
				enough, untaken = link.Call[bool](ctx, m.Link, r.Back, &answer)
				return enough || untaken != nil
			})
			err = cmp.Or(err, untaken)
		}
		return err
	}
	if r.Scoped && kernel.From(ctx).Scope == nil {
		err = m.Scoped(ctx, run)
	} else {
		err = run(ctx)
	}
	return out, err
}
