package sandbox_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
	"github.com/tenonfx/tenon/internal/testutil"
)

var bufferCalls = flag.Int("buffer.calls", 1500, "how many calls to compare between the engines")

func TestBufferAgreesWithNode(t *testing.T) {
	t.Parallel()
	body, err := os.ReadFile("testdata/buffer.js")
	testutil.OK(t, err)
	linesOn := func(node bool) []string {
		var msg struct{ Lines []string }
		f := start(t, sandbox.Code{Node: node, Body: string(body)}, sandbox.Host{}, sandbox.Limits{Busy: time.Minute})
		call, err := f.Submit(fmt.Appendf(nil, `{"seed": 1, "calls": %d}`, *bufferCalls), func(out sandbox.Output) { _ = json.Unmarshal(out.Msg, &msg) })
		testutil.OK(t, err)
		testutil.OK(t, call.Wait(t.Context()))
		if len(msg.Lines) != *bufferCalls+1 {
			t.Fatalf("got %d lines", len(msg.Lines))
		}
		return msg.Lines
	}
	want, got := linesOn(true), linesOn(false)
	for i := range want {
		if got[i] != want[i] {
			t.Errorf("\n    node %s\nembedded %s", want[i], got[i])
		}
	}
}
