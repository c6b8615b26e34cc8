package apptest

import (
	"errors"
	"os"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/remote"
)

// BothWays runs test twice, as subtests: with the plugin compiled in, and with it in a subprocess.
// test gets the option to give to [Start] in place of the plugin.
//
// The subprocess is the test binary, which runs the test again as far as this call. So call it first,
// and have test reach the plugin through requests and hooks: the two share no variables.
// with is what subprocess.Serve would get beside the plugin. Add subprocess.Plugin to it if the plugin
// has jobs or static files, or uses subprocess.Call.
func BothWays(t *testing.T, plugin fx.Option, test func(t *testing.T, plugin fx.Option), with ...fx.Option) {
	t.Helper()
	kit, private := remote.Kit{Child: fx.Options()}, []fx.Option{app.Module()}
	for _, option := range with {
		if kits := directive.Of[remote.Kit](directive.Find([]fx.Option{option})); len(kits) > 0 {
			kit, option = *kits[0], kits[0].Child
		}
		private = append(private, option)
	}
	t.Run("compiled", func(t *testing.T) { test(t, plugin) })
	t.Run("subprocess", func(t *testing.T) {
		if remote.IsChild() {
			if err := remote.Serve(plugin, fx.Options(private...)); err != nil {
				t.Fatal(err)
			}
			syscall.Exit(0) // under the race detector, os.Exit would wait for a second
		}
		path, err := os.Executable()
		if err != nil {
			t.Fatal(err)
		}
		only := lo.Map(strings.Split(t.Name(), "/"), func(name string, _ int) string { return "^" + regexp.QuoteMeta(name) + "$" })
		decl, err := remote.Describe(t.Context(), catalog.Program{Path: path}, kit, "-test.run="+strings.Join(only, "/"))
		if errors.Is(err, errors.ErrUnsupported) && runtime.GOOS == "windows" {
			t.Skip(err)
		} else if err != nil {
			t.Fatal(err)
		}
		test(t, directive.New(decl))
	})
}
