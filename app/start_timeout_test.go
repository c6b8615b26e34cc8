package app_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestTheStartTimeoutIsASetting(t *testing.T) {
	slow := fx.Invoke(func(lc fx.Lifecycle) {
		lc.Append(fx.StartHook(func(ctx context.Context) error {
			select {
			case <-time.After(time.Minute):
			case <-ctx.Done():
			}
			return ctx.Err()
		}))
	})
	for name, tc := range map[string]struct {
		with  fx.Option
		after string // empty if it starts
	}{
		"the default":        {fx.Options(), "after 12s"},
		"config":             {apptest.Set("host.startTimeout", "2m"), ""},
		"the variable":       {apptest.Env("TENON_START_TIMEOUT", "2m"), ""},
		"main's":             {fx.StartTimeout(2 * time.Minute), ""},
		"config over main's": {fx.Options(fx.StartTimeout(2*time.Minute), apptest.Set("host.startTimeout", "10s")), "after 8s"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				_, err := apptest.Try(t, app.NoServer(), slow, tc.with)
				if tc.after == "" {
					tu.OK(t, err)
				} else {
					tu.Fails(t, err, context.DeadlineExceeded, "main: onStart", tc.after, "host.startTimeout", "fx.StartTimeout")
				}
			})
		})
	}
	tu.Fails(t, tu.Err(apptest.Try(t, apptest.Set("host.startTimeout", "-1s"))), nil, "startTimeout must not be below zero")
}
