package bench

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/pocketbase/pocketbase/tools/hook"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks"
)

type (
	answer = func(context.Context, int) (int, error)
	around = func(context.Context, int, answer) (int, error)
)

// Each handler of a filter or a call adds one. Those of a query pass, but for the last.
func handlersOf(kind string) (answers []answer, arounds []around) {
	for i := range handlerCount {
		arounds = append(arounds, func(ctx context.Context, n int, next answer) (int, error) { return next(ctx, n+1) })
		switch {
		case kind == "filter":
			answers = append(answers, func(_ context.Context, n int) (int, error) { return n + 1, nil })
		case i < handlerCount-1:
			answers = append(answers, func(context.Context, int) (int, error) { return 0, hooks.ErrNoAnswer })
		default:
			answers = append(answers, func(_ context.Context, n int) (int, error) { return n + handlerCount, nil })
		}
	}
	return answers, arounds
}

func core(_ context.Context, n int) (int, error) { return n, nil }

func newCore(more int) answer {
	return func(_ context.Context, n int) (int, error) { return n + more, nil }
}

func byHand(kind string) answer {
	answers, arounds := handlersOf(kind)
	around := func(next answer) answer {
		for _, fn := range slices.Backward(arounds) {
			inner := next
			next = func(ctx context.Context, n int) (int, error) { return fn(ctx, n, inner) }
		}
		return next
	}
	return map[string]answer{
		"filter": func(ctx context.Context, n int) (_ int, err error) {
			for i := 0; i < len(answers) && err == nil; i++ {
				n, err = answers[i](ctx, n)
			}
			return n, err
		},
		"query": func(ctx context.Context, n int) (int, error) {
			for _, fn := range answers {
				if out, err := fn(ctx, n); !errors.Is(err, hooks.ErrNoAnswer) {
					return out, err
				}
			}
			return 0, hooks.ErrNoAnswer
		},
		"call":                  around(core),
		"call of a new closure": func(ctx context.Context, n int) (int, error) { return around(newCore(n))(ctx, n) },
	}[kind]
}

func byTenon(b *testing.B, kind string, opts ...hooks.InsertOption) answer {
	const (
		filter hooks.Filter[int]     = "filter"
		query  hooks.Query[int, int] = "query"
		call   hooks.Call[int, int]  = "call"
	)
	var list *hooks.List
	start(b, fx.Populate(&list))
	answers, arounds := handlersOf(kind)
	filter.Insert(list, opts...)
	query.Insert(list, opts...)
	call.Insert(list, opts...)
	for i := range handlerCount {
		filter.Register(list, answers[i])
		query.Register(list, answers[i])
		call.Register(list, arounds[i])
	}
	return map[string]answer{
		"filter":                func(ctx context.Context, n int) (int, error) { return filter.Apply(ctx, list, n) },
		"query":                 func(ctx context.Context, n int) (int, error) { return query.First(ctx, list, n) },
		"call":                  func(ctx context.Context, n int) (int, error) { return call.Do(ctx, list, n, core) },
		"call of a new closure": func(ctx context.Context, n int) (int, error) { return call.Do(ctx, list, n, newCore(n)) },
	}[kind]
}

func byPocketBase() answer {
	type event struct {
		hook.Event
		n int
	}
	var h hook.Hook[*event]
	for range handlerCount {
		h.BindFunc(func(e *event) error {
			e.n++
			return e.Next()
		})
	}
	return func(_ context.Context, n int) (int, error) {
		e := &event{n: n}
		err := h.Trigger(e)
		return e.n, err
	}
}

func BenchmarkKinds(b *testing.B) {
	run := func(name string, prepare func(*testing.B) answer) {
		b.Run(name, func(b *testing.B) {
			fn, ctx := prepare(b), context.Background()
			for b.Loop() {
				if n, err := fn(ctx, 0); n != handlerCount || err != nil {
					b.Fatal(n, err)
				}
			}
		})
	}
	run("pocketbase", func(*testing.B) answer { return byPocketBase() })
	for _, kind := range []string{"filter", "query", "call", "call of a new closure"} {
		run(kind+"/plain", func(*testing.B) answer { return byHand(kind) })
		run(kind+"/untimed", func(b *testing.B) answer { return byTenon(b, kind, hooks.Untimed()) })
		run(kind+"/traced", func(b *testing.B) answer { return byTenon(b, kind) })
	}
}
