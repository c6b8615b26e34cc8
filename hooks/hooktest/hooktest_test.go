package hooktest_test

import (
	"context"
	"testing"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/hooktest"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

type book struct{}

func (book) record(context.Context, int) error { return nil }
func mail(context.Context, int) error          { return nil }

func TestExpect(t *testing.T) {
	a := apptest.Start(t)
	hot := hooks.Define[int]("hot")
	hot.Insert(a.Hooks, hooks.Untimed())
	hot.Register(a.Hooks, book{}.record)
	hot.Register(a.Hooks, mail)

	for name, tc := range map[string]struct {
		want []string
		diff []string // nil if it holds
	}{
		"by plugin":   {want: []string{"hot: main", "hot: main"}},
		"by function": {want: []string{"hot: main.book.record", "hot: main.mail"}},
		"by method":   {want: []string{"hot: main.record", "hot: main"}},
		"order":       {want: []string{"hot: main.mail", "hot: main.record"}, diff: []string{"-want +got", "hot: main.mail"}},
		"one more":    {want: []string{"hot: main.record"}, diff: []string{"+", "hot: main.mail"}},
		"one less":    {want: []string{"hot: main", "hot: main", "cold: main"}, diff: []string{"cold: main"}},
		"none":        {diff: []string{"hot: main.book.record"}},
	} {
		t.Run(name, func(t *testing.T) {
			spy := &tu.Spy{TB: t}
			w := hooktest.Watch(spy, a.Hooks)
			tu.OK(t, hooktest.Emit(w, hot, 1))
			w.Expect(tc.want...)
			if failed := spy.Failures.Has(tc.diff...); failed != (tc.diff != nil) {
				t.Errorf("got failures %q, want one with %q", spy.Failures.Take(), tc.diff)
			}
			spy.Failures.Take()
			w.Expect()
			spy.Failures.Expect(t)
		})
	}
}

func TestExpectDoesNotPassOnEventsThatAreGone(t *testing.T) {
	a := apptest.Start(t)
	a.Hooks.InsertHook("flood")
	spy := &tu.Spy{TB: t}
	w := hooktest.Watch(spy, a.Hooks)
	for range 5000 {
		tu.OK(t, hooktest.Emit(w, "flood", 0))
	}
	w.Expect()
	tu.Equal(t, spy.Failures.Has("more has happened"), true)
}
