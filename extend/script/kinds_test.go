package script_test

import (
	"context"
	"errors"
	"testing"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestAScriptHandlesAndRunsEachKind(t *testing.T) {
	const (
		priced hooks.Filter[int]      = "priced"
		asked  hooks.Query[int, bool] = "asked"
		paid   hooks.Call[int, int]   = "paid"
	)
	r := start(t, entry(`
		app.registerFilter("priced", n => n === 0 ? undefined : n + 1);
		app.registerFilter("priced", async n => n * 10, {priority: -1});
		app.registerQuery("asked", n => n > 0 ? true : undefined);
		app.registerCall("paid", async (n, next) => await next().catch(() => 0) + await next(n + 1));
		for (const kind of ["filter", "query", "call"]) app.insertHook(kind, {kind});
		app.registerFilter("filter", o => ({...o, seen: true}), {once: true});
		app.registerQuery("query", n => n || undefined);
		app.registerCall("call", (n, next) => next(n * 2));
		app.http.get("/", async () => JSON.stringify([
			await app.applyFilter("filter", {}), await app.applyFilter("filter", {}), await app.queryFirst("query", 0) === undefined,
			await app.queryAll("query", 3), await app.queryAll("query", 0), await app.doCall("call", 4, n => n + 1),
		]));
	`), plugin.Setup(func(l *hooks.List, _ *config.Config) error {
		return errors.Join(priced.Insert(l).Err(), asked.Insert(l).Err(), paid.Insert(l).Err())
	}))
	ctx := t.Context()
	tu.Equal(t, lo.Must(priced.Apply(ctx, r.Hooks, 2)), 21)
	tu.Fails(t, tu.Err(priced.Apply(ctx, r.Hooks, 0)), nil, "must return the value")
	tu.Equal(t, lo.Must(asked.First(ctx, r.Hooks, 1)), true)
	tu.Fails(t, tu.Err(asked.First(ctx, r.Hooks, 0)), hooks.ErrNoAnswer)
	tu.Equal(t, lo.Must(paid.Do(ctx, r.Hooks, 1, func(_ context.Context, n int) (int, error) { return n * 10, lo.Validate(n > 1, "too small") })), 20)
	r.serves("/", `[{"seen":true},{},true,[3],[],9]`)
}
