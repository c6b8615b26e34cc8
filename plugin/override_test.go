package plugin_test

import (
	"log/slog"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestAnOperatorsChangeSurvivesARestartUntilItIsCleared(t *testing.T) {
	var log tu.Notes
	ctx := t.Context()
	opts := fx.Options(sqlite.Module(), files(t, map[string]string{"config/plugin.yaml": "debug: false"}), app.LogHandler(slog.NewTextHandler(&log, nil)),
		tu.Plugin("db"), tu.Plugin("orders db"), tu.Plugin("audit"), tu.Plugin("debug"))
	a := apptest.Start(t, opts)
	restart := func(want ...string) {
		t.Helper()
		tu.OK(t, a.Stop())
		log.Take()
		a = apptest.Start(t, opts)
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
	tu.Fails(t, tu.Err(apptest.Try(t, opts, tu.Plugin("new db"))), plugin.ErrDisabled, "tenon overrides clear db")
	tu.Equal(t, tu.Changed(t)(a.Host.Load(ctx, "db", plugin.Cascade())).Loaded, []string{"db", "orders"})

	tu.OK(t, a.Host.ClearOverride(ctx, "db"))
	tu.Fails(t, a.Host.ClearOverride(ctx, "audit"), plugin.ErrNoOverride)
	tu.Changed(t)(a.Host.Unload(ctx, "debug", plugin.Persist()))
	restart("db", "orders", "audit")
	tu.Equal(t, log.Has("differs from config"), false)
}

func TestPersistWithoutAStoreChangesNothing(t *testing.T) {
	a := apptest.Start(t, apptest.Env("TENON_ENV", "prod"), tu.Plugin("p"))
	tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "p", plugin.Persist())), hooks.ErrNoStore)
	tu.Equal(t, tu.Active(a.Journal), []string{"p"})
}
