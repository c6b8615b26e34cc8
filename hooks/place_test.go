package hooks_test

import (
	"context"
	"fmt"
	"runtime"
	"testing"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// here returns the place of its call, if err is nil.
func here(err error) string {
	if err != nil {
		return err.Error()
	}
	_, _, line, _ := runtime.Caller(1)
	return fmt.Sprint("hooks/place_test.go:", line)
}

type emitter interface {
	Emit(context.Context, *hooks.List, int) error
}

func inlined(ctx context.Context, l *hooks.List) error { return counted.Emit(ctx, l, 1) }

var inlinedAt = func() string {
	_, _, line, _ := runtime.Caller(0)
	return fmt.Sprint("hooks/place_test.go:", line-3)
}

func TestAnEmitHasItsOwnPlaceHoweverItIsCalled(t *testing.T) {
	a := apptest.Start(t)
	ctx, l := t.Context(), a.Hooks
	counted.Insert(l)
	method, boxed := counted.Emit, emitter(counted)
	ways := []func() string{
		func() string { return here(counted.Emit(ctx, l, 1)) },
		func() string { return here(counted.Emit(ctx, l, 2)) },
		func() string { return here(l.EmitHook(ctx, "counted", 1)) },
		func() string { return here(method(ctx, l, 1)) },
		func() string { return here(method(ctx, l, 2)) },
		func() string { return here(boxed.Emit(ctx, l, 1)) },
		func() string { return here(boxed.Emit(ctx, l, 2)) },
		func() string { tu.OK(t, inlined(ctx, l)); return inlinedAt() },
		func() string { tu.OK(t, counted.Emit(ctx, l.At("a.js:1"), 1)); return "a.js:1" },
		func() string { tu.OK(t, counted.Emit(ctx, l.At("a.js:2"), 1)); return "a.js:2" },
	}
	// Each is met anew, met again at once, and met after more others than a hook remembers.
	for i := range 4 * len(ways) {
		want := ways[i/2%len(ways)]()
		events := a.Journal.Events()
		tu.Equal(t, events[len(events)-1].At, want)
	}
}

func TestATimedEmitAllocatesOnceAndOnceForEachPlugin(t *testing.T) {
	a := apptest.Start(t)
	ctx, calls := t.Context(), 0
	counted.Insert(a.Hooks)
	for range 10 {
		counted.Register(a.Hooks, func(context.Context, int) error { calls++; return nil })
	}
	tu.Equal(t, testing.AllocsPerRun(1000, func() { _ = counted.Emit(ctx, a.Hooks, 1) }), 2)
	tu.Equal(t, calls, 10010)
}
