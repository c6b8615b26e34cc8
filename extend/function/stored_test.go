package function_test

import (
	"context"
	"encoding/json"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/function"
	"github.com/tenonfx/tenon/hooks/store"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// The files in testdata/v1 are as version 1 wrote them. Never change them: every release must open them.

func sample() fn {
	return fn{
		Name: "price", ID: "a1", Label: "Add tax (€)", Info: "Two\nlines", Flow: "shop", Engine: function.Node,
		Initialize: "context.set(\"a\", \"\\n\");\n", Body: "// route: no header\nreturn [msg, null];\n", Finalize: "node.log('<bye>')",
		Outputs: 2, Timeout: 1500 * time.Millisecond, Env: map[string]json.RawMessage{"RATE": []byte("0.2")},
		Modules: []function.Module{{Var: "semver", Spec: "semver@7", Private: true}},
		Hooks:   []string{"priced"}, Route: "POST /price/:id", Wires: [][]function.Wire{{{Function: "audit"}}, {{Hook: "priced"}}},
	}
}

func TestExportsOfVersion1Open(t *testing.T) {
	for _, file := range []string{"testdata/v1/export.json", "testdata/v1/export.js"} {
		tu.Equal(t, imported(t, file, lo.Must(os.ReadFile(file))), function.Imported{Functions: []fn{sample()}})
	}
}

func TestDeploymentsOfVersion1Open(t *testing.T) {
	r := start(t, store.Driver("sample", struct{}{}, func(ctx context.Context, _ string, _ struct{}) (store.Store, error) {
		s := store.Memory()
		for line := range strings.Lines(string(lo.Must(os.ReadFile("testdata/v1/overrides.jsonl")))) {
			lo.Must(s.Append(ctx, "tenon.overrides", store.Event{ID: line, Time: time.Now(), Version: 1, Payload: []byte(line)}))
		}
		return s, nil
	}))
	r.expect("audit", "1", "2")
	all := lo.Must(r.List(t.Context()))
	tu.Equal(t, all[1:], []function.Info{{Function: sample(), State: "unloaded"}})
}
