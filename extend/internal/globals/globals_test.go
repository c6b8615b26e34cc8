package globals_test

import (
	_ "embed"
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/dop251/goja"

	"github.com/tenonfx/tenon/extend/internal/globals"
	"github.com/tenonfx/tenon/extend/internal/js"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

//go:embed testdata/cases.js
var cases string

// fromNode is what Node.js 20.20 gives for those.
//
//go:embed testdata/node.txt
var fromNode string

func run(t *testing.T, source string) (results []string) {
	t.Helper()
	vm := js.New(js.Options{TimeLimit: time.Minute})
	defer vm.Close()
	data, err := vm.Call(t.Context(), func(rt *goja.Runtime) (goja.Value, error) {
		g := globals.Install(vm, rt)
		g.AddFetch(globals.Fetch{})
		tu.OK(t, rt.Set("require", g.Module))
		return vm.Run("cases.js", source)
	})
	tu.OK(t, err)
	tu.OK(t, json.Unmarshal(data, &results))
	return results
}

func TestTheGlobalsAgreeWithNode(t *testing.T) {
	tu.Equal(t, run(t, cases+`(require("node:crypto"))`), strings.Split(strings.TrimSpace(fromNode), "\n"))
}

func TestAScriptMayReplaceAGlobal(t *testing.T) {
	tu.Equal(t, run(t, `globalThis.Buffer = "mine"; var URL = "too"; [Buffer, URL, btoa("a")]`), []string{"mine", "too", "YQ=="})
}
