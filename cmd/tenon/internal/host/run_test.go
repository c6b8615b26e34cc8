package host

import (
	"testing"

	"go.uber.org/fx"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestServeEndsWhenTheAppShutsItselfDown(t *testing.T) {
	var stops tu.Notes
	run := func(code int) error {
		a := fx.New(fx.NopLogger, fx.Invoke(func(lc fx.Lifecycle, s fx.Shutdowner) {
			lc.Append(fx.StartStopHook(func() error { return s.Shutdown(fx.ExitCode(code)) }, stops.Step("stop")))
		}))
		return tu.Recv(t, tu.Async(func() error { return serve(t.Context(), a) }))
	}
	tu.OK(t, run(0))
	tu.Fails(t, run(3), nil, "exit code 3")
	stops.Expect(t, "stop", "stop")
}
