package engine_test

import (
	"errors"
	"log/slog"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestAFailedBootBlamesOnlyThePluginThatFailed(t *testing.T) {
	fail := errors.New(`as plugin "innocent" has told me`)
	for name, opt := range map[string]fx.Option{
		"in a constructor": fx.Invoke(func() error { return fail }),
		"in OnStart":       fx.Invoke(func(lc fx.Lifecycle) { lc.Append(fx.StartHook(func() error { return fail })) }),
		"by a clash":       fx.Invoke(func(r *http.Router) { r.Get("/x", tu.Text("")) }),
	} {
		t.Run(name, func(t *testing.T) {
			var log tu.Notes
			_, err := apptest.Try(t, app.LogHandler(slog.NewTextHandler(&log, nil)),
				tu.Plugin("innocent", fx.Invoke(func(r *http.Router) { r.Get("/x", tu.Text("")) })), tu.Plugin("guilty", opt))
			tu.Fails(t, err, nil, `plugin "innocent"`)
			tu.Eventually(t, "both have their status", func() bool {
				return log.Has(`"plugin failed" plugin=guilty`) && log.Has(`"plugin unloaded" plugin=innocent`)
			})
		})
	}
}

func TestAHostStartsOnceAndTakesNoChangeAfterItsStop(t *testing.T) {
	a := apptest.Start(t, tu.Plugin("p"))
	host := (*engine.Host)(a.Host)
	tu.Fails(t, host.Boot().Start(t.Context()), nil, "once")
	tu.OK(t, host.Boot().Stop(t.Context()))
	tu.Fails(t, tu.Err(host.Change(t.Context(), engine.Request{Op: engine.Reload, Name: "p"})), engine.ErrNotRunning)
}
