package hooktest_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/hooktest"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// complaints is a test that notes its errors.
type complaints struct {
	*testing.T
	tu.Notes
}

func (c *complaints) Errorf(format string, args ...any) { c.Add(fmt.Sprintf(format, args...)) }

func TestAWatchOfListenersSettlesAndMatchesAGoldenFile(t *testing.T) {
	const (
		sold   hooks.Hook[string]    = "sold"
		mailed hooks.Hook[string]    = "mailed"
		priced hooks.Filter[int]     = "priced"
		asked  hooks.Query[int, int] = "asked"
		paid   hooks.Call[int, int]  = "paid"
	)
	inc := func(_ context.Context, n int) (int, error) { return n + 1, nil }
	a := apptest.Start(t, tu.Plugin("shop", fx.Invoke(func(l *hooks.List) {
		sold.Insert(l, hooks.Durable(), hooks.Untimed())
		mailed.Insert(l)
		priced.Insert(l)
		asked.Insert(l)
		paid.Insert(l)
		priced.Register(l, inc)
		asked.Register(l, inc)
		sold.Consume(l, "mailer", func(ctx context.Context, e hooks.Event[string]) error { return mailed.Emit(ctx, l, e.Payload) })
		sold.Project(l, func(context.Context, hooks.Event[string]) error { return nil })
		mailed.Register(l.With(hooks.Async()), func(context.Context, string) error { return errors.New("no paper") })
	})))
	c := &complaints{T: t}
	w, plain := hooktest.Watch(c, a.Hooks).Listeners(), hooktest.Watch(t, a.Hooks)
	tu.OK(t, hooktest.Emit(w, sold, "tea"))
	w.Expect("mailed: shop (async)", "sold: shop.mailer (consumer)", "sold: shop (projection)")
	plain.Expect()
	tu.Equal(t, hooktest.Payloads(w, mailed), []string{"tea"})

	run := func() {
		tu.OK(t, hooktest.Emit(w, sold, "jam"))
		tu.Equal(t, []int{lo.Must(hooktest.Apply(w, priced, 1)), lo.Must(hooktest.First(w, asked, 2)), lo.Must(hooktest.Do(w, paid, 3, inc))}, []int{2, 3, 4})
	}
	run()
	w.Golden("testdata/shop.golden")
	edited := filepath.Join(t.TempDir(), "shop.golden")
	tu.WriteFile(t, edited, strings.ReplaceAll(string(lo.Must(os.ReadFile("testdata/shop.golden"))), "\n", " \n\t\n"))
	run()
	w.Golden(edited)
	c.Expect(t)

	run()
	tu.Equal(t, lo.Must(hooktest.All(w, asked, 5)), []int{6})
	tu.Equal(t, hooktest.Payloads(w, hooks.Hook[int](asked)), []int{2, 2, 2, 5})
	w.Golden("testdata/shop.golden")
	tu.Equal(t, c.Has("differs from testdata/shop.golden", "+", "asked", "-hooktest.update"), true)

	t.Setenv("HOOKTEST_UPDATE", "1")
	file := filepath.Join(t.TempDir(), "new", "shop.golden")
	run()
	w.Golden(file)
	tu.Equal(t, string(lo.Must(os.ReadFile(file))), strings.ReplaceAll(string(lo.Must(os.ReadFile("testdata/shop.golden"))), "\r", ""))
}
