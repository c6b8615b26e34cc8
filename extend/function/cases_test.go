package function_test

import (
	"encoding/json"
	"os"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/function"
	"github.com/tenonfx/tenon/extend/npm"
	"github.com/tenonfx/tenon/hooks/journal"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// recorded has inputs that are model-written, and outputs that were recorded from Node-RED 4.1.18.
type recorded struct {
	Name    string
	Node    json.RawMessage
	Inputs  []json.RawMessage
	Outputs [][]map[string]any
	Fails   bool
}

func (r *rig) try(t *testing.T, f fn, inputs ...json.RawMessage) (outputs [][]map[string]any, logs []string, failed bool) {
	t.Helper()
	outputs = make([][]map[string]any, max(f.Outputs, 1))
	for i := range outputs {
		outputs[i] = []map[string]any{}
	}
	err := r.Try(t.Context(), f, slices.Values(inputs), func(e function.Event) {
		switch {
		case e.Output != nil:
			var msg map[string]any
			lo.Must0(json.Unmarshal(e.Output.Msg, &msg))
			delete(msg, "_msgid")
			outputs[e.Output.Index] = append(outputs[e.Output.Index], msg)
		case e.Err != nil:
			failed, logs = true, append(logs, e.Err.Error())
		default:
			logs = append(logs, e.Log)
		}
	})
	return outputs, logs, failed || err != nil
}

func TestRecordedCases(t *testing.T) {
	t.Parallel()
	r := start(t, npm.Plugin, apptest.Set("externalModules.mode", "auto"))
	for _, file := range []string{"testdata/functions.json", "testdata/functions-engines.json"} {
		var cases []recorded
		tu.OK(t, json.Unmarshal(lo.Must(os.ReadFile(file)), &cases))
		for _, c := range cases {
			for _, engine := range []function.Engine{"", function.Node, function.Embedded} {
				t.Run(c.Name+"/"+lo.CoalesceOrEmpty(string(engine), "automatic"), func(t *testing.T) {
					t.Parallel()
					f := imported(t, "", c.Node).Functions[0]
					f.Engine = engine
					if engine != function.Embedded {
						tu.Need(t, lo.Ternary(len(f.Modules) > 0, "npm", "node"))
					}
					got, logs, failed := r.try(t, f, c.Inputs...)
					if engine == function.Embedded && failed && !c.Fails {
						tu.Equal(t, len(lo.Flatten(got)), 0) // an error, and no wrong result beside it
					} else if diff := cmp.Diff(c.Outputs, got); diff != "" || failed != c.Fails {
						t.Errorf("failed: %v, logs: %q, outputs (-want +got):\n%s", failed, logs, diff)
					}
				})
			}
		}
	}
}

func (r *rig) findings() []string {
	return lo.FilterMap(r.Journal.State().Effects(), func(e journal.Effect, _ int) (string, bool) { return e.Name, e.Type == "finding" })
}

func TestTheEngineIsChosenByWhatTheCodeUses(t *testing.T) {
	t.Parallel()
	blob := fn{Name: "blob", Body: `return {payload: msg.payload && new Blob([msg.payload]).size}`}
	t.Run("with Node.js", func(t *testing.T) {
		tu.Need(t, "node")
		r := start(t)
		r.deploy(blob, fn{Name: "plain", Body: "const Blob = 1; return {payload: typeof process + Blob}"})
		r.expect("blob", `"é"`, "2")
		r.expect("plain", "0", `"undefined1"`)
		tu.Equal(t, r.log.Has("function.blob", "it uses Blob", "runs on Node.js"), true)
		tu.Equal(t, lo.Must(r.List(t.Context()))[0].Lacks, []string{"Blob"})
		tu.Equal(t, r.findings(), nil)
	})
	t.Run("without", func(t *testing.T) {
		r := start(t, apptest.Set("function.node", "no-such-node"))
		r.deploy(blob)
		r.expect("blob", "0", "0")
		tu.Equal(t, r.findings(), []string{"function-engine"})
		tu.Equal(t, r.log.Has("it uses Blob", "install Node.js"), true)
		tu.Fails(t, r.Deploy(t.Context(), []fn{{Name: "d", Body: "/b/d.exec('b')\nasync function* g() {}"}}), function.ErrNoNode, "async generators")

		strict := start(t, apptest.Set("function.node", "no-such-node"), apptest.Set("host.strict", true))
		tu.Fails(t, strict.Deploy(t.Context(), []fn{blob}), plugin.ErrFinding, "Blob")
	})
}

func TestATrialWaitsForTimersOrReportsThem(t *testing.T) {
	t.Parallel()
	r := start(t)
	got, logs, _ := r.try(t, fn{Name: "f", Body: "setTimeout(() => node.send(msg), 50)"}, []byte(`{"a":"b"}`))
	tu.Equal(t, []any{got, logs}, []any{[][]map[string]any{{{"a": "b"}}}, []string(nil)})

	_, logs, _ = r.try(t, fn{Name: "f", Body: "setTimeout(() => node.send(msg), 60000)"}, []byte(`{}`))
	tu.Equal(t, logs, []string{"1 timer(s) still pending, and dropped with what they would send: a trial waits up to 5 s"})
}
