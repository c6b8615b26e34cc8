package plugin_test

import (
	"context"
	"log/slog"
	"path/filepath"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestAnOperatorsChangeSurvivesARestartUntilItIsCleared(t *testing.T) {
	var log tu.Notes
	ctx := t.Context()
	opts := fx.Options(sqlite.Module(), files(t, map[string]string{"config/plugin.yaml": "debug: false"}), app.LogHandler(slog.NewTextHandler(&log, nil)),
		tu.Plugin("db"), tu.Plugin("orders db"), tu.Plugin("audit"), tu.Plugin("debug"))
	a := transports.Start(t, opts)
	restart := func(want ...string) {
		t.Helper()
		tu.OK(t, a.Stop())
		log.Take()
		a = transports.Start(t, opts)
		tu.Equal(t, tu.Active(a.Journal), want)
	}
	tu.Changed(t)(a.Host.Unload(ctx, "db", plugin.Persist(), plugin.Cascade()))
	tu.Changed(t)(a.Host.Load(ctx, "debug", plugin.Persist()))
	tu.Changed(t)(a.Host.Unload(ctx, "audit", plugin.Persist(), plugin.DryRun()))
	tu.Changed(t)(a.Host.Unload(ctx, "audit"))
	restart("audit", "debug")
	overrides, err := a.Host.Overrides(ctx)
	tu.OK(t, err)
	tu.Equal(t, lo.Map(overrides, func(o plugin.Override, _ int) []any { return []any{o.Plugin, o.Loaded, o.Cause} }),
		[][]any{{"db", false, ""}, {"debug", true, ""}, {"orders", false, "db"}})
	for _, name := range []string{"db", "debug", "orders"} {
		tu.Equal(t, log.Has("differs from config", "plugin="+name), true)
	}
	tu.Fails(t, tu.Err(transports.Try(t, opts, tu.Plugin("new db"))), plugin.ErrDisabled, "tenon overrides clear db")
	tu.Equal(t, tu.Changed(t)(a.Host.Load(ctx, "db", plugin.Cascade())).Loaded, []string{"db", "orders"})

	tu.OK(t, a.Host.ClearOverride(ctx, "db"))
	tu.Fails(t, a.Host.ClearOverride(ctx, "audit"), plugin.ErrNoOverride)
	tu.Changed(t)(a.Host.Unload(ctx, "debug", plugin.Persist()))
	restart("db", "orders", "audit")
	tu.Equal(t, log.Has("differs from config"), false)
}

func TestPersistWithoutAStoreChangesNothing(t *testing.T) {
	a := transports.Start(t, apptest.Env("TENON_ENV", "prod"), tu.Plugin("p"))
	tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "p", plugin.Persist())), hooks.ErrNoStore)
	tu.Equal(t, tu.Active(a.Journal), []string{"p"})
}

func TestWhatRanWithoutAPluginBootsWithoutIt(t *testing.T) {
	type (
		till    struct{}
		receipt struct{}
	)
	var notes tu.Notes
	var list *hooks.List
	opts := fx.Options(sqlite.Module(), app.Dir(t.TempDir()),
		tu.Plugin("shop", fx.Supply(&till{}), di.Export[*till](di.Public), fx.Populate(&list), fx.Invoke(func(l *hooks.List) { l.InsertHook("sold", hooks.Durable()) })),
		di.PerRequest(func(*till) *receipt { return &receipt{} }),
		fx.Invoke(func(l *hooks.List, r *http.Router) {
			l.InsertHook("counted", hooks.After("sold"))
			l.RegisterHook("sold", func(context.Context, any) error { notes.Add("heard"); return nil })
			hooks.Hook[any]("sold").Project(l, func(context.Context, hooks.Event[any]) error { notes.Add("projected"); return nil })
			r.Get("/", http.Action(func(*receipt, *fiber.Ctx) error { return nil }))
		}))
	a := transports.Start(t, opts)
	tu.Changed(t)(a.Host.Unload(t.Context(), "shop", plugin.Persist()))
	tu.OK(t, a.Hooks.RegisterHook("sold", func(context.Context, any) error { return nil }).Err())
	tu.OK(t, a.Stop())

	a = transports.Start(t, opts)
	tu.Equal(t, a.Get("/").Status, 500)
	tu.Fails(t, a.Hooks.RegisterHook("slod", func(context.Context, any) error { return nil }).Err(), hooks.ErrNotInserted)
	tu.Changed(t)(a.Host.Load(t.Context(), "shop"))
	tu.Equal(t, a.Get("/").Status, 200)
	tu.OK(t, list.EmitHook(t.Context(), "sold", nil))
	notes.Expect(t, "projected", "heard")
}

func TestAnEditOfTheFilesDoesNotGetPastAnOverride(t *testing.T) {
	var log tu.Notes
	ctx, dir := t.Context(), tu.Dir(t, map[string]string{"config/plugin.yaml": "debug: false"})
	a := transports.Start(t, app.Dir(dir), app.LogHandler(slog.NewTextHandler(&log, nil)), tu.Plugin("audit"), tu.Plugin("debug"), tu.Plugin("free"))
	refresh := func(content string, want ...string) {
		t.Helper()
		tu.WriteFile(t, filepath.Join(dir, "config/plugin.yaml"), content)
		tu.Changed(t)(a.Host.Refresh(ctx))
		tu.Equal(t, tu.Active(a.Journal), want)
	}
	tu.Equal(t, tu.Changed(t)(a.Host.Unload(ctx, "audit", plugin.Persist())).Stored, true)
	tu.Equal(t, tu.Changed(t)(a.Host.Load(ctx, "debug", plugin.Persist())).Stored, true)
	tu.Equal(t, tu.Changed(t)(a.Host.Unload(ctx, "free")).Stored, false)
	refresh("audit: false\nfree: false", "debug")
	tu.Equal(t, log.Has("differs from config"), false)

	refresh("debug: false", "debug", "free")
	tu.Equal(t, []bool{log.Has("differs from config", "clear audit"), log.Has("differs from config", "clear debug")}, []bool{true, true})
	tu.OK(t, a.Host.ClearOverride(ctx, "audit"))
	refresh("debug: false", "audit", "debug", "free")
}
