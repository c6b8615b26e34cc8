package function_test

import (
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/function"
	"github.com/tenonfx/tenon/extend/npm"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestTwoVersionsSideBySide(t *testing.T) {
	t.Parallel()
	tu.Need(t, "npm")
	var modules *npm.Modules
	r := start(t, npm.Plugin, tu.Plugin("keeper npm", fx.Populate(&modules)),
		apptest.Set("externalModules", map[string]any{"mode": "auto", "denyList": []string{"^left-pad"}}))
	using := func(name string, m function.Module) fn {
		m.Var = "semver"
		return fn{Name: name, Modules: []function.Module{m}, Body: `return {payload: [semver.major("3.1.4"), typeof semver.subset]}`}
	}
	r.deploy(using("old", function.Module{Spec: "semver@5.7.2", Private: true}), using("new", function.Module{Spec: "semver@7.6.3"}))
	r.expect("old", "0", `[3,"undefined"]`)
	r.expect("new", "0", `[3,"function"]`)
	tu.Fails(t, r.Deploy(t.Context(), []fn{using("pad", function.Module{Spec: "left-pad"})}), npm.ErrRefused, `function "pad"`, "^left-pad")
	tu.Fails(t, modules.Remove(t.Context(), "semver@7.6.3"), npm.ErrInUse, "function.new")

	tu.OK(t, r.Remove(t.Context(), "old"))
	left, err := modules.List(t.Context())
	tu.OK(t, err)
	tu.Equal(t, lo.Map(left, func(m npm.Module, _ int) string { return m.Version }), []string{"7.6.3"})
}

func TestModulesNeedThePluginNPM(t *testing.T) {
	t.Parallel()
	tu.Need(t, "node")
	err := start(t).Deploy(t.Context(), []fn{{Name: "f", Modules: []function.Module{{Var: "os", Spec: "os"}}}})
	tu.Fails(t, err, npm.ErrRefused, "npm.Plugin")
}
