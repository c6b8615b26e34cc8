package function_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"runtime"
	"strings"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/function"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

type fn = function.Function

type rig struct {
	*apptest.App
	*function.Functions
	t   *testing.T
	log *tu.Notes
}

func start(t *testing.T, opts ...fx.Option) *rig {
	t.Helper()
	r := &rig{t: t, log: new(tu.Notes)}
	r.App = apptest.Start(t, function.Plugin, app.LogHandler(slog.NewTextHandler(r.log, nil)), fx.Options(opts...),
		tu.Plugin("user function", fx.Populate(&r.Functions)))
	return r
}

func (r *rig) deploy(functions ...fn) {
	r.t.Helper()
	tu.OK(r.t, r.Deploy(r.t.Context(), functions))
}

// send returns the payloads of the outputs.
func (r *rig) send(name, payload string) (string, error) {
	outputs, err := r.Send(r.t.Context(), name, json.RawMessage(`{"payload":`+payload+`}`))
	return strings.Join(lo.Map(outputs, func(o function.Output, _ int) string {
		var msg struct{ Payload json.RawMessage }
		lo.Must0(json.Unmarshal(o.Msg, &msg))
		return string(msg.Payload)
	}), " "), err
}

func (r *rig) expect(name, payload, want string) {
	r.t.Helper()
	got, err := r.send(name, payload)
	tu.OK(r.t, err)
	tu.Equal(r.t, got, want)
}

func (r *rig) states() []string {
	all, err := r.List(r.t.Context())
	tu.OK(r.t, err)
	return lo.Map(all, func(i function.Info, _ int) string { return i.Function.Name + " " + i.State })
}

func TestReplaceAndRemove(t *testing.T) {
	t.Parallel()
	r := start(t)
	version := func(n int) fn {
		return fn{
			Name: "count", Route: "GET /count",
			Initialize: fmt.Sprintf(`global.set("life", (global.get("life") || "") + "+%d")`, n),
			Body:       `context.set("n", (context.get("n") || 0) + 1); return {payload: context.get("n") + global.get("life")}`,
			Finalize:   fmt.Sprintf(`global.set("life", global.get("life") + "-%d"); throw new Error("late")`, n),
		}
	}
	r.deploy(version(1), fn{Name: "other", Route: "GET /other", Body: "return msg"})
	r.expect("count", "0", `"1+1"`)
	r.deploy(version(2))
	r.expect("count", "0", `"2+1-1+2"`)

	err := r.Deploy(t.Context(), []fn{{Name: "count", Body: "\n\nreturn )"}})
	tu.Fails(t, err, function.ErrInvalid, `"count"`)
	fault, _ := function.Locate(err)
	tu.Equal(t, []any{fault.Part, fault.Line}, []any{"body", 3})
	tu.Fails(t, r.Deploy(t.Context(), []fn{{Name: "count", Route: "GET /other"}}), nil, "/other", "function.other")
	tu.Equal(t, r.Get("/count").Body, "3+1-1+2-2+2")

	tu.OK(t, r.Remove(t.Context(), "count"))
	tu.Equal(t, r.Get("/count").Status, 404)
	tu.Fails(t, tu.Err(r.send("count", "0")), function.ErrNotFound)
	tu.Fails(t, r.Remove(t.Context(), "count"), function.ErrNotFound)
	r.deploy(version(3))
	r.expect("count", "0", `"1+1-1+2-2+2-2+3"`)
}

func TestNoMessageFailsDuringReplacements(t *testing.T) {
	t.Parallel()
	r := start(t)
	echo := fn{Name: "echo", Route: "POST /echo", Initialize: "await null", Body: "return msg"}
	r.deploy(echo)
	ctx, stop := context.WithCancel(t.Context())
	client := func(call func() error) <-chan error {
		return tu.Async(func() (err error) {
			for err == nil && ctx.Err() == nil {
				err = call()
			}
			return err
		})
	}
	direct := client(func() error { return tu.Err(r.send("echo", "1")) })
	web := client(func() error {
		got := r.Do("POST", "/echo", "hi")
		return lo.Validate(got.Status == 200, "status %d", got.Status)
	})
	for range 15 {
		r.deploy(echo)
	}
	stop()
	tu.OK(t, tu.Recv(t, direct))
	tu.OK(t, tu.Recv(t, web))
}

func TestHooksAndWires(t *testing.T) {
	t.Parallel()
	type order struct {
		ID int `json:"id"`
	}
	placed, flagged, priced := hooks.Define[order]("placed"), hooks.Define[order]("flagged"), hooks.Define[order]("priced")
	var notes tu.Notes
	note := func(what string) func(context.Context, order) error {
		return func(_ context.Context, o order) error { notes.Add(fmt.Sprint(what, o.ID)); return nil }
	}
	r := start(t, apptest.Set("function.hooks", []string{"priced"}), fx.Invoke(func(self *plugin.Instance, list *hooks.List) {
		placed.Insert(list)
		flagged.Insert(list)
		function.Allow(self, list, flagged)
		flagged.Register(list, note("flagged"))
		priced.Register(list, note("priced"))
	}))
	r.deploy(
		fn{Name: "a-last", Hooks: []string{"between"}, Body: "return msg", Wires: [][]function.Wire{{{Hook: "priced"}}}},
		fn{Name: "b-first", Hooks: []string{"placed"}, Outputs: 2, Wires: [][]function.Wire{{{Function: "c-middle"}}, {{Hook: "flagged"}}},
			Body: `if (msg.payload.id == 13) throw new Error("unlucky"); return msg.payload.id < 0 ? [null, msg] : msg`},
		fn{Name: "c-middle", Body: "msg.payload.id *= 10; return msg", Wires: [][]function.Wire{{{Hook: "between"}}}},
	)
	tu.Changed(t)(r.Host.Reload(t.Context(), "function"))
	tu.Fails(t, placed.Emit(t.Context(), r.Hooks, order{13}), nil, "unlucky", "b-first")
	want := []string{"flagged-1"}
	tu.OK(t, placed.Emit(t.Context(), r.Hooks, order{-1}))
	for id := 1; id <= 12; id++ {
		tu.OK(t, placed.Emit(t.Context(), r.Hooks, order{id}))
		want = append(want, fmt.Sprint("priced", id*10))
	}
	tu.Eventually(t, "all have arrived", func() bool { return notes.Has("priced120") })
	notes.Expect(t, want...)

	tu.Fails(t, r.Deploy(t.Context(), []fn{{Name: "x", Wires: [][]function.Wire{{{Hook: "placed"}}}}}), function.ErrInvalid, "function.Allow")
	tu.Fails(t, r.Deploy(t.Context(), []fn{{Name: "x", Hooks: []string{"plcaed"}}}), hooks.ErrNotInserted, "placed")
	for _, name := range []string{"a-last", "c-middle"} {
		tu.OK(t, r.Remove(t.Context(), name))
	}
	tu.Fails(t, r.Hooks.RegisterHook("between", func(context.Context, any) error { return nil }).Err(), hooks.ErrNotInserted)
	r.expect("b-first", `{"id":1}`, `{"id":1}`)
	tu.Eventually(t, "the loose wire is logged", func() bool { return r.log.Has("a wire failed", "c-middle") })
}

func TestALoopOfWiresRunsDryBeforeTheAppStops(t *testing.T) {
	t.Parallel()
	r := start(t)
	body := `if (++msg.payload < 200) return msg; node.warn("reached " + msg.payload)`
	r.deploy(fn{Name: "a", Body: body, Wires: [][]function.Wire{{{Function: "b"}}}}, fn{Name: "b", Body: body, Wires: [][]function.Wire{{{Function: "a"}}}})
	r.expect("a", "0", "1")
	tu.OK(t, r.Stop())
	tu.Equal(t, r.log.Has("reached 200"), true)
}

// The stop comes before the goroutine of the wires has had a turn, which one processor makes likely.
func TestOutputsAreDeliveredIfTheAppStopsAtOnce(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	for range 20 {
		r := start(t)
		r.deploy(fn{Name: "b", Body: `node.warn("arrived")`}, fn{Name: "a", Body: "return msg", Wires: [][]function.Wire{{{Function: "b"}}}})
		r.expect("a", "0", "0")
		tu.OK(t, r.Stop())
		tu.Equal(t, r.log.Has("arrived"), true)
	}
}

func TestRoutes(t *testing.T) {
	r := start(t)
	r.deploy(fn{Name: "f", Route: "all /f/:how", Body: `
		switch (msg.req.params.how) {
		case "echo": return msg;
		case "made": return {statusCode: 201, headers: {"X-Who": msg.req.headers["x-who"], "Content-Type": "text/csv"}, payload: "a,b"};
		case "status": return {statusCode: 7};
		case "throw": throw new Error("a secret");
		}`})
	const text = "text/plain; charset=utf-8"
	for _, c := range []struct{ path, contentType, body, want string }{
		{"/f/echo?a=1", "", "", `200 application/json {"a":"1"}`},
		{"/f/echo", "application/json", `{"z":1,"a":[]}`, `200 application/json {"z":1,"a":[]}`},
		{"/f/echo", "application/x-www-form-urlencoded", "a=b+c", `200 application/json {"a":"b c"}`},
		{"/f/echo", "text/html", "<b>", "200 " + text + " <b>"},
		{"/f/echo", "image/png", "\xff\x00", "200 application/octet-stream \xff\x00"},
		{"/f/made", "", "", "201 text/csv a,b"},
	} {
		got := r.Do("POST", c.path, c.body, "Content-Type: "+c.contentType)
		tu.Equal(t, fmt.Sprintf("%d %s %s", got.Status, got.Header.Get("Content-Type"), got.Body), c.want)
	}
	tu.Equal(t, r.Get("/f/made", "X-Who: me").Header.Get("X-Who"), "me")
	tu.Equal(t, []int{r.Get("/f/silent").Status, r.Get("/f/status").Status, r.Get("/f/throw").Status}, []int{204, 500, 500})
	for _, body := range []string{"{", strings.Repeat("[", 5000) + strings.Repeat("]", 5000)} {
		tu.Equal(t, r.Do("POST", "/f/echo", body, "Content-Type: application/json").Status, 400)
	}
	r.CheckUnload("function.f", func() { tu.Equal(t, r.Get("/f/made").Status, 201) })
}

func TestHeldMessagesGoBackToTheirSenders(t *testing.T) {
	t.Parallel()
	r := start(t, apptest.Set("function.queue", 2))
	r.deploy(fn{Name: "open", Body: `global.set("go", true)`}, fn{Name: "slow", Route: "GET /slow", Body: "return msg",
		Initialize: "while (!global.get('go')) await new Promise(r => setTimeout(r, 1));\nthrow new Error('no start')"})
	results := make(chan error, 3)
	for range 3 {
		go func() { results <- tu.Err(r.send("slow", "1")) }()
	}
	tu.Fails(t, tu.Recv(t, results), function.ErrQueueFull, `"slow"`)
	tu.Equal(t, r.Get("/slow").Status, 503)
	r.expect("open", "0", "")
	for range 2 {
		tu.Fails(t, tu.Recv(t, results), function.ErrInitialize, "no start")
	}
	all, err := r.List(t.Context())
	tu.OK(t, err)
	tu.Equal(t, []any{all[1].State, all[1].Fault.Part, all[1].Fault.Line}, []any{"failed", "initialize", 2})
	tu.Eventually(t, "it is logged", func() bool { return r.log.Has("function.slow", "no start") })
}

func TestFilesAndRestarts(t *testing.T) {
	t.Parallel()
	opts := fx.Options(sqlite.Module(), app.Dir(tu.Dir(t, map[string]string{
		"functions/file.js":          "return {payload: env.get('WHO')}",
		"functions/notes.txt":        "not code",
		"config/config.default.yaml": "function: {env: {WHO: config}}",
	})))
	r := start(t, opts)
	r.expect("file", "0", `"config"`)
	r.deploy(fn{Name: "kept", Route: "GET /kept", Body: "return {payload: env.get('WHO')}", Env: map[string]json.RawMessage{"WHO": []byte("7")}})
	tu.OK(t, r.Stop())

	r = start(t, opts, apptest.Set("function.node", "no-such-node"))
	tu.Equal(t, r.Get("/kept").Body, "7")
	tu.Fails(t, r.Deploy(t.Context(), []fn{{Name: "n", Engine: function.Node}}), function.ErrNoNode)
	tu.Changed(t)(r.Host.Unload(t.Context(), "function.file"))
	tu.Equal(t, r.states(), []string{"file unloaded", "kept ready"})

	bad := app.Dir(tu.Dir(t, map[string]string{"functions/a.js": "// name: x\nreturn )", "functions/b.js": "// name: x\n"}))
	tu.Fails(t, tu.Err(apptest.Try(t, function.Plugin, bad)), function.ErrInvalid, "a.js", "both have")
}

func TestInvalidFunctions(t *testing.T) {
	t.Parallel()
	r := start(t)
	for want, f := range map[string]fn{
		"a name is":           {Name: "a b"},
		"engine is":           {Name: "f", Engine: "v8"},
		"modules need":        {Name: "f", Engine: function.Embedded, Modules: []function.Module{{Var: "a", Spec: "a"}}},
		"needs a variable":    {Name: "f", Modules: []function.Module{{Var: "a-b", Spec: "a"}}},
		"a method and a path": {Name: "f", Route: "/x"},
		"output 2 is wired":   {Name: "f", Wires: [][]function.Wire{nil, {{Hook: "h"}}}},
		"either a hook":       {Name: "f", Wires: [][]function.Wire{{{}}}},
	} {
		tu.Fails(t, r.Deploy(t.Context(), []fn{{Name: "good"}, f}), function.ErrInvalid, want)
	}
	tu.Equal(t, r.states(), nil)
	r.deploy(fn{Name: "good"})
	tu.Fails(t, tu.Err(r.send("good", "\"\xe9\"")), function.ErrMessage, "not UTF-8")
}

func TestThePluginUnloadsCleanly(t *testing.T) {
	a := apptest.Start(t, function.Plugin, app.Dir(tu.Dir(t, map[string]string{"functions/f.js": "// route: GET /f\nreturn {payload: 'hi'}"})))
	a.CheckUnload("function", func() { tu.Equal(t, a.Get("/f").Body, "hi") })
}

func ExampleFunctions_Deploy() {
	ctx := context.Background()
	var fns *function.Functions
	a := fx.New(app.Module(), app.LogHandler(slog.DiscardHandler), apptest.Set("http.listen", false),
		function.Plugin, di.Import[*function.Functions](), fx.Populate(&fns))
	lo.Must0(a.Start(ctx))
	defer func() { lo.Must0(a.Stop(ctx)) }()

	lo.Must0(fns.Deploy(ctx, []function.Function{{Name: "double", Body: "msg.payload *= 2; return msg"}}))
	outputs, err := fns.Send(ctx, "double", json.RawMessage(`{"_msgid":"1","payload":21}`))
	fmt.Println(string(outputs[0].Msg), err)
	// Output: {"_msgid":"1","payload":42} <nil>
}
