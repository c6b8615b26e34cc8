package sandbox_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
	"github.com/tenonfx/tenon/internal/testutil"
)

func TestMain(m *testing.M) {
	hostInChild()
	// regexp2's clock stops by itself, a while after the last match.
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("github.com/dlclark/regexp2/v2.runClock"))
}

func (f *function) is(want string) {
	f.t.Helper()
	state, _ := f.State()
	testutil.Equal(f.t, state, want)
}

func TestHeldMessagesStartInOrderUpToTheLimit(t *testing.T) {
	onBoth(t, func(t *testing.T, node bool) {
		host, open := gate()
		f := start(t, sandbox.Code{Node: node, Initialize: untilOpen + "context.n = 0", Body: "return {n: context.n++}"}, host, sandbox.Limits{Queue: 50})
		var held []*message
		for range 50 {
			held = append(held, f.submit(`{}`))
		}
		testutil.Fails(t, testutil.Err(f.Submit([]byte(`{}`), nil)), sandbox.ErrQueueFull, "50")
		f.is("starting")
		open()
		for i, m := range held {
			m.gives(fmt.Sprintf(`0 {"n":%d}`, i))
		}
		f.is("ready")
		f.submit(`{}`).gives(`0 {"n":50}`)
	})
}

func TestFailedInitializeFailsEveryMessageAndStillFinalizes(t *testing.T) {
	onBoth(t, func(t *testing.T, node bool) {
		host, open := gate()
		f := start(t, sandbox.Code{Node: node, Initialize: untilOpen + "\nthrow new Error('no start')", Finalize: "await promisify(setImmediate)(); node.log('bye')"}, host, sandbox.Limits{})
		a, b := f.submit(`{}`), f.submit(`{}`)
		open()
		a.fails(sandbox.ErrInitialize, "initialize:2:", "no start")
		b.fails(sandbox.ErrInitialize, "no start")
		testutil.Fails(t, testutil.Err(f.Submit([]byte(`{}`), nil)), sandbox.ErrInitialize, "no start")
		testutil.Fails(t, f.Ready(patience(t)), sandbox.ErrInitialize)
		f.is("failed")
		testutil.OK(t, f.Close(patience(t)))
		testutil.Equal(t, len(f.errs.Take()), 1)
		f.log.Expect(t, "INFO bye")
	})
}

func TestCloseDrainsThenFinalizesOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, node bool) {
		host, open := gate()
		f := start(t, sandbox.Code{
			Node: node, Body: untilOpen + "node.log('body'); return msg",
			Finalize: "await new Promise(r => setTimeout(r, 1))\nnode.log('bye'); node.send({last: 1}); setTimeout(() => node.log('late'))\nthrow 'oops'",
		}, host, sandbox.Limits{})
		testutil.OK(t, f.Ready(patience(t)))
		m := f.submit(`{"a":1}`)
		closed := testutil.Async(func() error { return f.Close(context.Background()) })
		testutil.Eventually(t, "closed", func() bool { state, _ := f.State(); return state == "closed" })
		testutil.Fails(t, testutil.Err(f.Submit([]byte(`{}`), nil)), sandbox.ErrClosed)
		open()
		m.gives(`0 {"a":1}`)
		testutil.Fails(t, testutil.Recv(t, closed), nil, "finalize: oops")
		testutil.Fails(t, f.Close(ended()), nil, "finalize: oops")
		f.log.Expect(t, "INFO body", "INFO bye")
		f.sent.Expect(t, `0 {"last":1}`)
	})
}

func TestCloseGivesUp(t *testing.T) {
	t.Parallel()
	const never = "node.log('in'); await new Promise(() => {})"
	for name, code := range map[string]sandbox.Code{"held": {Initialize: never}, "in flight": {Body: never}} {
		t.Run(name, func(t *testing.T) {
			code.Finalize = "node.log('bye')"
			f := run(t, code)
			m := f.submit(`{}`)
			has(t, &f.log, "in")
			testutil.Fails(t, m.Wait(ended()), context.Canceled)
			testutil.OK(t, f.Close(ended()))
			m.fails(sandbox.ErrClosed)
			f.log.Expect(t, "INFO in", "INFO bye")
			f.errs.Expect(t)
		})
	}
}

func TestFinalizeRunsOnAFreshEngineIfTheOldIsStuck(t *testing.T) {
	t.Parallel()
	f := start(t, sandbox.Code{Body: "context.set('a', 1); node.log('in'); for (;;) {}", Finalize: "node.log('bye ' + context.get('a'))"},
		sandbox.Host{}, sandbox.Limits{Busy: time.Minute, Finalize: 500 * time.Millisecond})
	m := f.submit(`{}`)
	has(t, &f.log, "in")
	testutil.OK(t, f.Close(ended()))
	m.fails(sandbox.ErrClosed)
	f.log.Expect(t, "INFO in", "INFO bye 1")
}

func TestWhatNeverEndsTimesOut(t *testing.T) {
	t.Parallel()
	const never, soon = "await new Promise(() => {})", 20 * time.Millisecond
	f := start(t, sandbox.Code{Initialize: never}, sandbox.Host{}, sandbox.Limits{Initialize: soon})
	testutil.Fails(t, f.Ready(patience(t)), sandbox.ErrTimeout)

	f = start(t, sandbox.Code{Body: "if (msg.ok) node.done()", Finalize: never}, sandbox.Host{}, sandbox.Limits{Queue: 1, Message: soon, Finalize: soon})
	f.submit(`{}`).fails(sandbox.ErrTimeout, "node.done()")
	f.submit(`{}`).fails(sandbox.ErrTimeout)
	testutil.Fails(t, f.Close(patience(t)), sandbox.ErrTimeout, "finalize")
}

func TestPrepare(t *testing.T) {
	t.Parallel()
	refused, release := errors.New("refused"), make(chan struct{})
	code := sandbox.Code{Initialize: "node.log('ran')", Finalize: "node.log('ran')"}
	f := start(t, code, sandbox.Host{Prepare: func(context.Context) ([]sandbox.Module, error) { <-release; return nil, refused }}, sandbox.Limits{})
	m := f.submit(`{}`)
	close(release)
	m.fails(sandbox.ErrInitialize)
	m.fails(refused)
	testutil.OK(t, f.Close(patience(t)))
	f.log.Expect(t)

	f = start(t, code, sandbox.Host{Prepare: func(ctx context.Context) ([]sandbox.Module, error) { <-ctx.Done(); return nil, ctx.Err() }}, sandbox.Limits{})
	m = f.submit(`{}`)
	testutil.OK(t, f.Close(patience(t)))
	m.fails(sandbox.ErrClosed)
	f.errs.Expect(t)
}

func TestBadMessages(t *testing.T) {
	t.Parallel()
	f := run(t, sandbox.Code{Body: "return msg"})
	for _, msg := range []string{``, `{`, `[]`, `null`, `"a"`, `{"a":` + strings.Repeat("[", 1000) + strings.Repeat("]", 1000) + `}`} {
		testutil.Fails(t, testutil.Err(f.Submit([]byte(msg), nil)), sandbox.ErrMessage)
	}
	deepest := `{"a":` + strings.Repeat("[", 999) + `"Buffer"` + strings.Repeat("]", 999) + `}`
	f.submit(deepest).gives("0 " + deepest)
}

func TestCheck(t *testing.T) {
	onBoth(t, func(t *testing.T, node bool) {
		testutil.OK(t, sandbox.Check(sandbox.Code{Node: node, Initialize: "for (;;) await 1", Body: "const env = 1 // note"}))
		for _, c := range []struct {
			code sandbox.Code
			want string
		}{
			{sandbox.Code{Body: "let a\nlet b = ;"}, "body:2:9: SyntaxError"},
			{sandbox.Code{Initialize: "let a\nlet a"}, "initialize:2:5: SyntaxError"},
			{sandbox.Code{Finalize: "if (1) {"}, "finalize:1:9: SyntaxError"},
		} {
			c.code.Node = node
			testutil.Fails(t, sandbox.Check(c.code), nil, c.want)
		}
		testutil.Fails(t, run(t, sandbox.Code{Node: node, Body: "\n)"}).Ready(patience(t)), sandbox.ErrInitialize, "body:2:1")
	})
}
