package hooks_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// timedAndNot runs a test on both paths of an emit.
func timedAndNot(t *testing.T, test func(*testing.T, *hooks.List)) {
	for name, opt := range map[string]hooks.InsertOption{"timed": {}, "untimed": hooks.Untimed()} {
		t.Run(name, func(t *testing.T) {
			a := apptest.Start(t)
			tu.OK(t, counted.Insert(a.Hooks, opt).Err())
			test(t, a.Hooks)
		})
	}
}

func note(n *tu.Notes, line string, err error) func(context.Context, int) error {
	return func(context.Context, int) error { n.Add(line); return err }
}

func TestTheFirstErrorEndsAnEmit(t *testing.T) {
	timedAndNot(t, func(t *testing.T, l *hooks.List) {
		var ran tu.Notes
		refused := errors.New("refused")
		counted.Register(l, note(&ran, "one", nil))
		counted.Register(l, note(&ran, "two", refused))
		counted.Register(l, note(&ran, "three", nil))
		tu.Fails(t, counted.Emit(t.Context(), l, 1), refused, `main: handler func on hook "counted" (hooks/emit_test.go:`)
		ran.Expect(t, "one", "two")
	})
}

func explode(context.Context, int) error { panic("boom") }

func TestAPanicIsAnErrorWithItsStack(t *testing.T) {
	timedAndNot(t, func(t *testing.T, l *hooks.List) {
		counted.Register(l, explode)
		tu.Fails(t, counted.Emit(t.Context(), l, 1), hooks.ErrPanic, "handler explode", "boom", "hooks_test.explode(")
	})
}

func TestAHandlerMayRegisterUndoAndEmit(t *testing.T) {
	timedAndNot(t, func(t *testing.T, l *hooks.List) {
		var ran tu.Notes
		var self, next *hooks.Handle
		self = counted.Register(l, func(ctx context.Context, _ int) error {
			counted.Register(l, note(&ran, "added", nil))
			return errors.Join(self.Undo(), next.Undo(), counted.Emit(ctx, l, 2))
		})
		next = counted.Register(l, note(&ran, "undone", nil))
		counted.Register(l, note(&ran, "kept", nil))
		tu.OK(t, counted.Emit(t.Context(), l, 1))
		ran.Expect(t, "kept", "added", "kept")
	})
}

func TestRecursionEndsAtTheStatedDepth(t *testing.T) {
	for name, pass := range map[string]func(context.Context) context.Context{
		"context kept":    func(ctx context.Context) context.Context { return ctx },
		"context dropped": func(context.Context) context.Context { return context.Background() },
	} {
		t.Run(name, func(t *testing.T) {
			timedAndNot(t, func(t *testing.T, l *hooks.List) {
				depth := 0
				counted.Register(l, func(ctx context.Context, n int) error {
					if depth = n; n > 10*hooks.MaxDepth {
						return errors.New("never stopped")
					}
					return counted.Emit(pass(ctx), l, n+1)
				})
				tu.Fails(t, counted.Emit(t.Context(), l, 1), hooks.ErrTooDeep, `main: emit hook "counted" (hooks/emit_test.go:`)
				tu.Equal(t, depth, hooks.MaxDepth)
			})
		})
	}
}

func TestManyEmitsAtOnceAreNotRecursion(t *testing.T) {
	timedAndNot(t, func(t *testing.T, l *hooks.List) {
		const emitters = 3 * hooks.MaxDepth
		var inside sync.WaitGroup
		inside.Add(emitters)
		counted.Register(l, func(context.Context, int) error { inside.Done(); inside.Wait(); return nil })
		for _, done := range lo.Times(emitters, func(i int) <-chan error {
			return tu.Async(func() error { return counted.Emit(t.Context(), l, i) })
		}) {
			tu.OK(t, tu.Recv(t, done))
		}
	})
}

func TestEmitRegisterAndUndoFromManyGoroutines(t *testing.T) {
	timedAndNot(t, func(t *testing.T, l *hooks.List) {
		var sum atomic.Int64
		counted.Register(l, func(_ context.Context, n int) error { sum.Add(int64(n)); return nil })
		var wg sync.WaitGroup
		for range 8 {
			wg.Go(func() {
				for range 100 {
					h := counted.Register(l, ignore)
					if err := errors.Join(counted.Emit(t.Context(), l, 1), h.Undo()); err != nil {
						t.Error(err)
					}
				}
			})
		}
		wg.Wait()
		tu.Equal(t, sum.Load(), 800)
	})
}

func TestAnUntimedEmitLeavesNoEventAndAllocatesNothing(t *testing.T) {
	a := apptest.Start(t)
	calls := 0
	counted.Insert(a.Hooks, hooks.Untimed())
	counted.Register(a.Hooks, func(context.Context, int) error { calls++; return nil })
	before, ctx := len(a.Journal.Events()), t.Context()
	tu.Equal(t, testing.AllocsPerRun(1000, func() { _ = counted.Emit(ctx, a.Hooks, 1<<20) }), 0)
	tu.Equal(t, calls, 1001)
	tu.Equal(t, len(a.Journal.Events()), before)
}

func TestTheJournalTiesRunsToTheirEmit(t *testing.T) {
	a := apptest.Start(t)
	before := len(a.Journal.Events())
	secret := hooks.Define[string]("secret")
	secret.Insert(a.Hooks)
	counted.Insert(a.Hooks)
	secret.Register(a.Hooks, func(ctx context.Context, _ string) error { return counted.Emit(ctx, a.Hooks, 1) })
	h := counted.Register(a.Hooks, explode)
	tu.Fails(t, secret.Emit(t.Context(), a.Hooks, "hunter2"), hooks.ErrPanic)
	tu.OK(t, h.Undo())

	events := a.Journal.Events()[before:]
	number := func(seq uint64) uint64 { return max(seq, events[0].Seq-1) - events[0].Seq + 1 }
	tu.Equal(t, lo.Map(events, func(e journal.Event, _ int) string {
		if e.Owner != "main" || e.Time.IsZero() || !strings.HasPrefix(e.At, "hooks/emit_test.go:") || strings.Contains(fmt.Sprint(e), "hunter2") {
			t.Errorf("an event lacks its owner, time or place, or has the payload: %+v", e)
		}
		return strings.TrimSpace(fmt.Sprintf("%d %s %s cause=%d ref=%d %s", number(e.Seq), e.Kind, e.Hook, number(e.Cause), number(e.Ref), e.Outcome))
	}), []string{
		"1 insert secret cause=0 ref=0", "2 insert counted cause=0 ref=0",
		"3 register secret cause=0 ref=0", "4 register counted cause=0 ref=0",
		"5 emit secret cause=0 ref=0", "6 start secret cause=5 ref=0",
		"7 emit counted cause=6 ref=0", "8 start counted cause=7 ref=0",
		"9 run counted cause=7 ref=8 panic", "10 emitted counted cause=6 ref=7 panic",
		"11 run secret cause=5 ref=6 panic", "12 emitted secret cause=0 ref=5 panic",
		"13 undo counted cause=0 ref=4 ok",
	})
}

func TestFollowYieldsNewEventsUntilTheAppStops(t *testing.T) {
	a := apptest.Start(t)
	found := tu.Async(func() (n int) {
		for e := range a.Journal.Follow(context.Background(), 0) {
			if e.Hook == "counted" {
				n++
			}
		}
		return n
	})
	counted.Insert(a.Hooks)
	tu.OK(t, a.Stop())
	tu.Equal(t, tu.Recv(t, found), 2) // the insert and its undo
}
