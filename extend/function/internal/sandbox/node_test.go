package sandbox_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
	"github.com/tenonfx/tenon/internal/testutil"
)

func with(modules ...sandbox.Module) sandbox.Host {
	return sandbox.Host{Prepare: func(context.Context) ([]sandbox.Module, error) { return modules, nil }}
}

func TestWithoutNode(t *testing.T) {
	t.Parallel()
	code, limits := sandbox.Code{Node: true}, sandbox.Limits{NodePath: filepath.Join(t.TempDir(), "node")}
	testutil.Fails(t, sandbox.CheckWith(code, limits), sandbox.ErrNoNode, "install Node.js")
	r := sandbox.Start(code, sandbox.Host{}, limits)
	testutil.Fails(t, r.Ready(patience(t)), sandbox.ErrNoNode)
	testutil.OK(t, r.Close(patience(t)))
}

func TestModules(t *testing.T) {
	t.Parallel()
	dir := testutil.Dir(t, map[string]string{
		"node_modules/@a/common/index.js": `module.exports = (list) => list instanceof Array`,
		"node_modules/@a/common/sub.js":   `exports.n = 1`,
		"node_modules/only/package.json":  `{"type": "module", "exports": {"import": "./i.js"}}`,
		"node_modules/only/i.js":          `export default await Promise.resolve(2)`,
		"node_modules/named/package.json": `{"type": "module", "main": "i.js"}`,
		"node_modules/named/i.js":         `export const n = 3`,
	})
	code := sandbox.Code{Node: true, Body: evaluator}
	start(t, code, with(
		sandbox.Module{Var: "a", Name: "@a/common", Dir: dir}, sandbox.Module{Var: "sub", Name: "@a/common/sub", Dir: dir},
		sandbox.Module{Var: "only", Name: "only", Dir: dir}, sandbox.Module{Var: "named", Name: "named", Dir: dir},
		sandbox.Module{Var: "util", Name: "node:path"},
	), sandbox.Limits{}).expect(`[a([]), sub.n, only, named.n, util.basename("x/y")]`, `[true,1,2,3,"y"]`)

	for want, m := range map[string]sandbox.Module{`load module "gone"`: {Var: "a", Name: "gone", Dir: dir}, `called "flow"`: {Var: "flow", Name: "os"}} {
		testutil.Fails(t, start(t, code, with(m), sandbox.Limits{}).Ready(patience(t)), sandbox.ErrInitialize, want)
	}
}

func TestStandardStreamsAreLogged(t *testing.T) {
	t.Parallel()
	f := start(t, sandbox.Code{Node: true, Body: evaluator}, with(sandbox.Module{Var: "fs", Name: "fs"}), sandbox.Limits{})
	f.expect(`process.stdin.resume(); process.stdout.write("one\n"); globalThis.console.log("two"); fs.writeSync(1, '{"type":"end"}'); flow.keys()`, `[]`)
	for _, line := range []string{"one", "two", `{"type":"end"}`} {
		has(t, &f.log, line)
	}
}

func TestCrashCostsOnlyMessagesInFlight(t *testing.T) {
	t.Parallel()
	for _, c := range [][3]string{
		{"exit", `process.exit(3)`, "exit status 3"},
		{"uncaught", `new Promise(() => process.nextTick(() => { throw new Error("loose") }))`, "Error: loose"},
		{"heap", `for (const all = [];;) all.push(new Array(1e5).fill(0))`, "out of memory: the limit is 32 MB"},
		{"buffers", `all = Array.from({length: 12}, () => Buffer.alloc(1e7, 1)); new Promise(() => {})`, "out of memory"},
	} {
		t.Run(c[0], func(t *testing.T) {
			t.Parallel()
			f := start(t, sandbox.Code{Node: true, Initialize: "node.send({})", Body: evaluator, Finalize: "node.send({bye: 1})"}, sandbox.Host{}, sandbox.Limits{MemoryMB: 32})
			f.eval(c[1]).fails(sandbox.ErrCrashed, c[2])
			f.expect(`1`, `1`)
			testutil.OK(t, f.Close(patience(t)))
			f.sent.Expect(t, "0 {}", "0 {}", `0 {"bye":1}`)
		})
	}
}

func TestFinalizeRunsAfterACrash(t *testing.T) {
	t.Parallel()
	f := run(t, sandbox.Code{Node: true, Body: "context.set('a', 1); process.exit(1)", Finalize: "node.log('bye ' + context.get('a'))"})
	f.submit(`{}`).fails(sandbox.ErrCrashed)
	testutil.OK(t, f.Close(patience(t)))
	f.log.Expect(t, "INFO bye 1")
}

func TestRestartOutlastsAFailedInitialize(t *testing.T) {
	t.Parallel()
	var lives atomic.Int32
	host := sandbox.Host{Env: func(string) (json.RawMessage, bool) { return fmt.Append(nil, lives.Add(1)), true }}
	f := start(t, sandbox.Code{Node: true, Initialize: "if (env.get('LIFE') === 2) throw 'not yet'", Body: evaluator}, host, sandbox.Limits{})
	f.eval(`process.exit(1)`).fails(sandbox.ErrCrashed)
	testutil.Eventually(t, "the third life", func() bool { state, _ := f.State(); return state == "ready" })
	f.expect(`1`, `1`)
	has(t, &f.errs, "not yet")
}

// hostInChild makes the test binary a host whose function connects to an address and then spins.
func hostInChild() {
	port := os.Getenv("SANDBOX_TEST_PORT")
	if port == "" {
		return
	}
	host := with(sandbox.Module{Var: "net", Name: "net"})
	host.Log = func(_ slog.Level, line string) { fmt.Println(line) }
	host.Error = func(err error) { fmt.Println(err) }
	sandbox.Start(sandbox.Code{Node: true, Initialize: `await new Promise(r => net.connect(` + port + `, "127.0.0.1", r))
		node.log("token " + process.env.TENON_ADMIN_TOKEN); for (;;) {}`}, host, sandbox.Limits{Busy: time.Minute})
	_, _ = io.Copy(io.Discard, os.Stdin)
	os.Exit(0)
}

func TestBusyChildDiesWithItsHostAndHasNoToken(t *testing.T) {
	t.Parallel()
	testutil.Need(t, "node")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testutil.OK(t, err)
	defer listener.Close()
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	host := exec.CommandContext(patience(t), os.Args[0])
	host.Env = append(os.Environ(), "SANDBOX_TEST_PORT="+port, "TENON_ADMIN_TOKEN=secret")
	_, err = host.StdinPipe()
	testutil.OK(t, err)
	stdout, err := host.StdoutPipe()
	testutil.OK(t, err)
	testutil.OK(t, host.Start())
	line, _ := bufio.NewReader(stdout).ReadString('\n')
	testutil.OK(t, host.Process.Kill())
	_ = host.Wait()
	if line != "token undefined\n" {
		t.Fatalf("the function logged %q", line)
	}

	conn, err := listener.Accept()
	testutil.OK(t, err)
	defer conn.Close()
	testutil.OK(t, conn.SetReadDeadline(time.Now().Add(20*time.Second)))
	if _, err := conn.Read(make([]byte, 1)); os.IsTimeout(err) {
		t.Fatal("the child outlived its host")
	}
}
