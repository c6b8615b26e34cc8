package admin_test

import (
	"strings"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/subprocess"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestSubprocessesAreShown(t *testing.T) {
	apptest.BothWays(t, tu.Plugin("audit"), func(t *testing.T, audit fx.Option) {
		r := start(t, subprocess.Plugin, audit)
		if strings.HasSuffix(t.Name(), "/compiled") {
			r.expect(200, "GET /subprocesses", "", "[]")
			return
		}
		r.expect(200, "GET /subprocesses", "", `"plugin":"audit"`, `"pid":`, `"memory":`, `"restarts":0`, `"build":"(devel)"`)
		r.expect(200, "POST /refresh", "", "{}")
	}, subprocess.Plugin)
}
