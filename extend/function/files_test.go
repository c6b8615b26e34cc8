package function_test

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/function"
	"github.com/tenonfx/tenon/extend/watcher"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestASavedFileIsDeployedAndNotStored(t *testing.T) {
	t.Parallel()
	says := func(text string) string { return "// route: GET /f\nreturn {payload: '" + text + "'}" }
	dir := tu.Dir(t, map[string]string{"functions/f.js": says("1")})
	opts := fx.Options(sqlite.Module(), watcher.Plugin, app.Dir(dir), apptest.Env("TENON_ENV", "local"), apptest.Set("watcher.debounce", "10ms"))
	r := start(t, opts)
	path := func(name string) string { return filepath.Join(dir, "functions", name) }
	save := func(name, text string) { tu.OK(t, os.WriteFile(path(name), []byte(text), 0o600)) }
	serves := func(want string) { tu.Eventually(t, want, func() bool { return r.Get("/f").Body == want }) }

	save("f.js", says("2"))
	serves("2")
	save("f.js", "return )")
	tu.Eventually(t, "it is refused", func() bool { return r.log.Has("the old version keeps serving", "f.js", "SyntaxError") })
	serves("2")
	tu.OK(t, os.Remove(path("f.js")))
	save("g.js", says("3"))
	serves("3")
	tu.OK(t, r.Stop())

	save("g.js", says("4"))
	r = start(t, opts)
	serves("4")
	r.deploy(fn{Name: "g", Route: "GET /f", Body: "return {payload: 'operator'}"})
	save("g.js", says("5"))
	tu.Eventually(t, "it is hidden", func() bool { return r.log.Has("a deployment hides the file") })
	serves("operator")
}

func TestOneFlawRefusesNoFile(t *testing.T) {
	t.Parallel()
	r := start(t, app.Dir(tu.Dir(t, map[string]string{
		".env": "REGION=north\nPIN=7",
		"functions/a.json": `[{"id": "t", "type": "tab", "env": [{"name": "PIN", "type": "cred"}]},
			{"id": "a1", "z": "t", "name": "function 1", "func": "return {payload: env.get('REGION') + env.get('PIN')}"}]`,
		"functions/b.json": `[{"id": "b1", "name": "function 1", "func": "node.warn('arrived')", "libs": [{"var": "", "module": ""}]},
			{"id": "b2", "name": "entry", "func": "return msg", "wires": [["b1"]]},
			{"id": "b3", "name": "broken", "func": "return )"}, {"id": "b4", "func": "", "timeout": "soon"}]`,
	})))
	r.expect("function-1", "0", `"north7"`)
	r.expect("entry", "0", "0")
	tu.Eventually(t, "the wire follows the new name", func() bool { return r.log.Has("function.function-1-b1", "arrived") })
	tu.Equal(t, r.findings(), []string{"function-skipped"})
	for _, note := range []string{"PIN (cred)", "renamed", "timeout is"} {
		tu.Equal(t, r.log.Has(note), true)
	}
}

func TestAValueThatCannotBeSharedIsAFinding(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.deploy(fn{Name: "a", Body: "global.set('helper', () => 1)"}, fn{Name: "b", Body: "return {payload: typeof global.get('helper')}"})
	r.expect("a", "0", "")
	r.expect("b", "0", `"undefined"`)
	tu.Equal(t, r.findings(), []string{"context-value"})
}

func BenchmarkBoot(b *testing.B) {
	const count = 1000
	nodes := lo.Times(count, func(i int) string { return fmt.Sprintf(`{"id": "f%d", "func": "return msg"}`, i) })
	dir := tu.Dir(b, map[string]string{"functions/many.json": "[" + strings.Join(nodes, ",") + "]"})
	inUse := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapInuse + m.StackInuse)
	}
	for b.Loop() {
		before := inUse()
		a := apptest.Start(b, function.Plugin, app.Dir(dir))
		b.StopTimer()
		b.ReportMetric((inUse()-before)/count, "B/function")
		tu.OK(b, a.Stop())
		b.StartTimer()
	}
}
