package plugin_test

import (
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestAPluginRaisesAFinding(t *testing.T) {
	odd := tu.Plugin("odd", fx.Invoke(func(self *plugin.Instance) error {
		return self.Report(plugin.Finding{Code: "odd", Subject: "x", Text: "x is odd", Fix: "make it even"})
	}))
	a := apptest.Start(t, odd)
	tu.Equal(t, a.Journal.State().Findings()[0].Detail, `x is odd: make it even; if it is meant, add "odd:x" to host.allow`)
	tu.Changed(t)(a.Host.Unload(t.Context(), "odd"))
	tu.Equal(t, len(a.Journal.State().Findings()), 0)
	tu.Fails(t, tu.Err(apptest.Try(t, odd, apptest.Set("host.strict", true))), plugin.ErrFinding, "x is odd")
}
