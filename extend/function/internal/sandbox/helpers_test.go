package sandbox_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"regexp"
	"testing"
	"time"

	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
	"github.com/tenonfx/tenon/internal/testutil"
)

// onBoth runs test once for each engine.
func onBoth(t *testing.T, test func(t *testing.T, node bool)) {
	t.Helper()
	t.Parallel()
	t.Run("embedded", func(t *testing.T) { t.Parallel(); test(t, false) })
	t.Run("node", func(t *testing.T) { t.Parallel(); testutil.Need(t, "node"); test(t, true) })
}

// function is a Runner that notes what it tells its host.
type function struct {
	*sandbox.Runner
	t                         testing.TB
	sent, log, errs, statuses testutil.Notes
}

func start(t testing.TB, code sandbox.Code, host sandbox.Host, limits sandbox.Limits) *function {
	t.Helper()
	if code.Node {
		testutil.Need(t, "node")
	}
	f := &function{t: t}
	code.Outputs = max(code.Outputs, 1)
	host.Send = func(out sandbox.Output) { f.sent.Add(text(out)) }
	host.Log = func(level slog.Level, line string) { f.log.Add(level.String() + " " + line) }
	host.Error = func(err error) { f.errs.Add(err.Error()) }
	host.Status = func(status json.RawMessage) { f.statuses.Add(string(status)) }
	f.Runner = sandbox.Start(code, host, limits)
	t.Cleanup(func() { _ = f.Close(ended()) })
	return f
}

func run(t testing.TB, code sandbox.Code) *function {
	t.Helper()
	return start(t, code, sandbox.Host{}, sandbox.Limits{})
}

var msgid = regexp.MustCompile(`,?"_msgid":"[0-9a-f]{16}"`)

// text is an output without its generated id.
func text(out sandbox.Output) string {
	return fmt.Sprintf("%d %s", out.Index, msgid.ReplaceAll(out.Msg, nil))
}

type message struct {
	*sandbox.Call
	t       testing.TB
	outputs testutil.Notes
}

func (f *function) submit(msg string) *message {
	f.t.Helper()
	m := &message{t: f.t}
	var err error
	m.Call, err = f.Submit([]byte(msg), func(out sandbox.Output) { m.outputs.Add(text(out)) })
	testutil.OK(f.t, err)
	return m
}

func (m *message) wait() error { return m.Wait(patience(m.t)) }

func (m *message) gives(want ...string) {
	m.t.Helper()
	testutil.OK(m.t, m.wait())
	m.outputs.Expect(m.t, want...)
}

func (m *message) fails(target error, parts ...string) {
	m.t.Helper()
	testutil.Fails(m.t, m.wait(), target, parts...)
}

func patience(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	t.Cleanup(cancel)
	return ctx
}

func ended() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}

func has(t testing.TB, notes *testutil.Notes, parts ...string) {
	t.Helper()
	testutil.Eventually(t, fmt.Sprint("a line with ", parts), func() bool { return notes.Has(parts...) })
}

// gate is a variable that code can wait for with untilOpen.
func gate() (host sandbox.Host, open func()) {
	ctx, open := context.WithCancel(context.Background())
	host.Env = func(string) (json.RawMessage, bool) { return []byte("true"), ctx.Err() != nil }
	return host, open
}

const untilOpen = `while (!env.get("OPEN")) await new Promise(r => setTimeout(r, 2));`
