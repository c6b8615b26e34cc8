package hooklist

import (
	"context"
	"fmt"
	"reflect"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// Kind is how a hook's handlers are combined.
type Kind uint8

// The kinds.
const (
	Event Kind = iota
	Filter
	Query
	Call
)

func (k Kind) String() string { return []string{"event", "filter", "query", "call"}[k] }

// Func is the handler of an event.
type Func[T any] = func(context.Context, T) error

// Answer is the handler of a filter or a query.
type Answer[In, Out any] = func(context.Context, In) (Out, error)

// Around is the handler of a call.
type Around[In, Out any] = func(context.Context, In, Answer[In, Out]) (Out, error)

// shape is a kind with its types. The type any stands for all, and is what is used by name.
type shape struct {
	kind    Kind
	in, out reflect.Type
}

func shapeOf[In, Out any](kind Kind) shape {
	return shape{kind, reflect.TypeFor[In](), reflect.TypeFor[Out]()}
}

func (s shape) fits(other shape) bool {
	return s.kind == other.kind && fits(s.in, other.in) && fits(s.out, other.out)
}

// fits reports whether a handler and a hook agree on a type.
func fits(a, b reflect.Type) bool {
	loose := reflect.TypeFor[any]()
	return a == b || a == loose || b == loose
}

func (s shape) types() string {
	if s.kind == Query || s.kind == Call {
		return fmt.Sprintf("%v -> %v", s.in, s.out)
	}
	return s.in.String()
}

func (s shape) String() string {
	return lo.Ternary(s.kind == Event, "", "the "+s.kind.String()+" ") + s.types()
}

// Handler is a user's function, in the forms that emits need.
type Handler struct {
	shape
	typed any // a Func, an Answer or an Around
	// loose serves an emit whose types are not the handler's. Only a call has a next.
	loose Around[any, any]
}

// OfEvent returns the Handler of an event. It and its siblings take nil.
func OfEvent[T any](fn Func[T]) Handler {
	return newHandler[T, struct{}](Event, fn, func(ctx context.Context, in T, _ Answer[T, struct{}]) (struct{}, error) {
		return struct{}{}, fn(ctx, in)
	})
}

// OfAnswer returns that of a filter or a query.
func OfAnswer[In, Out any](kind Kind, fn Answer[In, Out]) Handler {
	return newHandler(kind, fn, func(ctx context.Context, in In, _ Answer[In, Out]) (Out, error) { return fn(ctx, in) })
}

// OfCall returns that of a call.
func OfCall[In, Out any](fn Around[In, Out]) Handler { return newHandler(Call, fn, fn) }

func newHandler[In, Out any](kind Kind, typed any, fn Around[In, Out]) Handler {
	return Handler{shapeOf[In, Out](kind), typed, func(ctx context.Context, payload any, next Answer[any, any]) (any, error) {
		in, err := as[In](payload)
		if err != nil {
			return nil, err
		} else if next == nil {
			return fn(ctx, in, nil)
		}
		return fn(ctx, in, func(ctx context.Context, in In) (Out, error) { return asResult[Out](next(ctx, in)) })
	}}
}

func asResult[T any](value any, err error) (zero T, _ error) {
	if err != nil {
		zero, _ = as[T](value) // a result may come with an error
		return zero, err
	}
	return as[T](value)
}

// adapt returns a handler as a function of an emitter's types. All that passes between them has the hook's own.
func adapt[In, Out any](hook *insert, h *handler) Around[In, Out] {
	return func(ctx context.Context, in In, next Answer[In, Out]) (Out, error) {
		var loose Answer[any, any]
		if next != nil {
			loose = func(ctx context.Context, payload any) (any, error) {
				in, err := asResult[In](hook.acceptIn(payload))
				if err != nil {
					return nil, err
				}
				out, err := next(ctx, in)
				if err != nil {
					return out, err
				}
				return hook.acceptOut(out)
			}
		}
		out, err := h.loose(ctx, in, loose)
		if err == nil {
			out, err = hook.acceptOut(out)
		}
		return asResult[Out](out, err)
	}
}

// bind returns a roster's handlers as the functions F. Most already are. wrap makes the rest.
func bind[F, In, Out any](r *roster, wrap func(Around[In, Out]) F) []F {
	return lo.Map(r.handlers, func(h *handler, _ int) F {
		if fn, ok := h.typed.(F); ok && h.shape == r.insert.shape {
			return fn
		}
		return wrap(adapt[In, Out](r.insert, h))
	})
}

func asFunc[T any](fn Around[T, struct{}]) Func[T] {
	return func(ctx context.Context, in T) error {
		_, err := fn(ctx, in, nil)
		return err
	}
}

func asAnswer[In, Out any](fn Around[In, Out]) Answer[In, Out] {
	return func(ctx context.Context, in In) (Out, error) { return fn(ctx, in, nil) }
}

func asAround[In, Out any](fn Around[In, Out]) Around[In, Out] { return fn }

// bindOwn returns the handlers as an emit with the hook's own types calls them.
func bindOwn[In, Out any](r *roster) any {
	switch r.insert.kind {
	case Event:
		return bind(r, asFunc[In])
	case Call:
		return bind(r, asAround[In, Out])
	default:
		return bind(r, asAnswer[In, Out])
	}
}

// convert serves an emit whose types are not the hook's: by name of a typed hook, or the reverse.
func convert[F, In, Out any](r *roster, kind Kind, in In, wrap func(Around[In, Out]) F) (_ []F, _ In, err error) {
	if emitted := shapeOf[In, Out](kind); !emitted.fits(r.insert.shape) {
		return nil, in, mismatch(emitted, r.insert)
	}
	defer protect.Catch(&err) // decoding JSON may call the type's own code
	in, err = asResult[In](r.insert.acceptIn(in))
	return bind(r, wrap), in, err
}
