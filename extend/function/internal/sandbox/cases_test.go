package sandbox_test

import (
	"encoding/json"
	"os"
	"testing"
	"time"

	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
	"github.com/tenonfx/tenon/internal/testutil"
)

// The inputs are model-written. The outputs were recorded from Node-RED 4.1.18.
func TestRecordedCases(t *testing.T) {
	t.Parallel()
	var cases []struct {
		Name string
		Node struct {
			Func, Initialize, Finalize string
			Outputs                    int
			Timeout                    float64
			Libs                       []any
		}
		Inputs  []json.RawMessage
		Outputs [][]map[string]any
		Fails   bool
	}
	data, err := os.ReadFile("testdata/functions.json")
	testutil.OK(t, err)
	testutil.OK(t, json.Unmarshal(data, &cases))
	for _, c := range cases {
		if len(c.Node.Libs) > 0 {
			continue // the plugin's tests install modules
		}
		t.Run(c.Name, func(t *testing.T) {
			onBoth(t, func(t *testing.T, node bool) {
				got, failed := make([][]map[string]any, c.Node.Outputs), false
				collect := func(out sandbox.Output) {
					var msg map[string]any
					if err := json.Unmarshal(out.Msg, &msg); err != nil || msg["_msgid"] == nil {
						t.Errorf("bad output %s: %v", out.Msg, err)
					}
					delete(msg, "_msgid")
					got[out.Index] = append(got[out.Index], msg)
				}
				r := sandbox.Start(sandbox.Code{
					Initialize: c.Node.Initialize, Body: c.Node.Func, Finalize: c.Node.Finalize, Node: node,
					Outputs: c.Node.Outputs, Timeout: time.Duration(c.Node.Timeout * float64(time.Second)),
				}, sandbox.Host{Send: collect, Error: func(error) { failed = true }}, sandbox.Limits{})
				var calls []*sandbox.Call
				refused := false
				for _, msg := range c.Inputs {
					if call, err := r.Submit(msg, collect); err == nil {
						calls = append(calls, call)
					} else {
						refused = true
					}
				}
				for _, call := range calls {
					refused = call.Wait(patience(t)) != nil || refused
				}
				testutil.OK(t, r.Close(patience(t)))
				testutil.Equal(t, got, c.Outputs)
				testutil.Equal(t, failed || refused, c.Fails)
			})
		})
	}
}
