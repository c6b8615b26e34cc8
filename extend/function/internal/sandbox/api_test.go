package sandbox_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
	"github.com/tenonfx/tenon/internal/testutil"
)

// evaluator answers a message {js} with the value of that expression.
const evaluator = `return {is: await eval(msg.js)}`

func (f *function) eval(js string) *message {
	f.t.Helper()
	msg, _ := json.Marshal(map[string]string{"js": js})
	return f.submit(string(msg))
}

func (f *function) expect(js, want string) {
	f.t.Helper()
	m := f.eval(js)
	if err, got := m.wait(), m.outputs.Take(); err != nil || len(got) != 1 || got[0] != `0 {"is":`+want+`}` {
		f.t.Errorf("%s\n got %v, %v\nwant %s", js, got, err, want)
	}
}

func TestAPI(t *testing.T) {
	onBoth(t, func(t *testing.T, node bool) {
		env := func(name string) (json.RawMessage, bool) { return []byte(`{"n": 1}`), name == "SET" }
		f := start(t, sandbox.Code{Node: node, ID: "id1", Name: "fn", Initialize: "U = RED.util", Body: evaluator}, sandbox.Host{Env: env}, sandbox.Limits{})
		for _, c := range [][2]string{
			{`[node.id, node.name, node.outputCount]`, `["id1","fn",1]`},
			{`[env.get("SET"), env.get("UNSET") === undefined, env.get("NR_NODE_NAME")]`, `[{"n":1},true,"fn"]`},
			{`[/a/ instanceof RegExp, U.cloneMessage({r: /a/g}).r.flags]`, `[true,"g"]`},
			{`[typeof require, typeof module, typeof fs]`, `["undefined","undefined","undefined"]`},
			{`U.normalisePropertyExpression("a.b[0]['c d'].1[msg.k]")`, `["a","b",0,"c d",1,["msg","k"]]`},
			{`U.normalisePropertyExpression("a[msg.k[0]]", {k: ["x y"]}, true)`, `"a[\"x y\"]"`},
			{`["", ".a", "a.", "a..b", "a[", "a[]", "a[b]", "a b", "[0]", "a[0]b"].filter(p => { try { U.getObjectProperty({}, p); return true } catch (e) { return e.code !== "INVALID_EXPR" } })`, `[]`},
			{`U.getMessageProperty({a: {x: 2}, k: "x"}, "msg.a[msg.k]")`, `2`},
			{`{ const m = {l: [1, 2, 3], s: 1}; [U.setMessageProperty(m, "a.b", 1, false), U.setMessageProperty(m, "s.b", 1), U.setMessageProperty(m, "l[1]"), U.setMessageProperty(m, "msg.c[0].d", 1), m] }`, `[false,false,true,true,{"l":[1,3],"s":1,"c":[{"d":1}]}]`},
			{`U.setObjectProperty({}, "__proto__.x", 1); U.setObjectProperty({}, "constructor.prototype.x", 1); flow.set("__proto__.x", 1); "x" in {}`, `false`},
			{`{ const m = {d: new Date(5), b: Buffer.from("a"), s: new Set([1])}; m.m = m; const c = U.cloneMessage(m); c.b[0] = 0; [c.m === c, c.d !== m.d, +c.d, m.b[0], c.s.has(1)] }`, `[true,true,5,97,true]`},
			{`[[{a: [1]}, {a: [1]}], [{a: 1}, {a: 1, b: 2}], [[], {}], [Buffer.from("a"), Buffer.from("a")]].map(p => U.compareObjects(...p))`, `[true,false,false,true]`},
			{`[U.ensureString({a: 1}), U.ensureString(Buffer.from("b")), U.ensureBuffer(12).length, U.generateId().length]`, `["{\"a\":1}","b",2,16]`},
			{`global.set("g", {x: 3}); [["2", "num"], ["TRUE", "bool"], ["[1]", "json"], ["k", "msg"], ["g[msg.k]", "global"], ["${NR_NODE_ID}!", "env"]].map(p => U.evaluateNodeProperty(...p, node, {k: "x"}))`, `[2,true,[1],"x",3,"id1!"]`},
			{`context.set(["a", "b"], [1]); context.set("c", 3); [context.get(["a", "b", "c"]), context.keys(), context.global.get("g.x")]`, `[[1,null,3],["a","b","c"],3]`},
			{`new Promise(r => context.set("d", 4, () => context.get(["a", "d"], (...got) => r(got))))`, `[null,1,4]`},
			{`new Promise(r => context.get("a..b", e => r(e.code)))`, `"INVALID_EXPR"`},
			{`context.set("f", {call: () => 7}); context.get("f").call()`, `7`},
			{`context.set("l", []); context.get("l").push(1); context.get("l")`, `[1]`},
			{`new Promise(r => { const got = []; for (const n of [1, 2, 3]) setTimeout(x => got.push(x), 1, n); clearTimeout(+setTimeout(() => got.push(0), 1).unref()); setTimeout(r, 9, got) })`, `[1,2,3]`},
			{`new Promise(r => { let n = 0; const i = setInterval(() => { if (++n === 3) { clearInterval(i); setTimeout(() => r(n), 9) } }, 1) })`, `3`},
			{`promisify((a, back) => setImmediate(back, null, a + 1))(1)`, `2`},
			{`[util.format("%s=%d%%", "a", 1, 2), btoa("é"), atob("6Q=="), structuredClone({a: 1})]`, `["a=1% 2","6Q==","é",{"a":1}]`},
		} {
			f.expect(c[0], c[1])
		}

		f.expect(`node.log("a"); node.warn({b: 1}); node.debug(new Error("c")); console.error("%s!", "d"); node.status({fill: "red"}); node.status("e"); 0`, `0`)
		f.log.Expect(t, "INFO a", `WARN {"b":1}`, "DEBUG Error: c", "ERROR d!")
		f.statuses.Expect(t, `{"fill":"red"}`, `{"text":"e"}`)

		f.submit(`{"js": "node.send({a: 1}); [msg.b.toString(), Buffer.isBuffer(msg.not)]", "_msgid": "mine",
			"b": {"type": "Buffer", "data": [104]}, "not": {"type": "Buffer", "data": [256]}}`).
			gives(`0 {"a":1,"_msgid":"mine"}`, `0 {"is":["h",false],"_msgid":"mine"}`)
		large := strings.Repeat("é😀\\n", 30000)
		f.expect(`context.set("large", "`+large+`"); context.get("large")`, `"`+large+`"`)

		f.expect(`node.send([null, {}]); node.send(false); node.send([0]); node.send(""); 0`, `0`)
		f.log.Expect(t)
		f.eval(`{ const m = {n: 1}; node.send(m, false); node.send(m); m.n++ }`).gives(`0 {"n":2}`, `0 {"n":1}`, `0 {"is":1}`)
		f.expect(`clearInterval(setInterval(null, 100)); util.promisify(setTimeout)(1, "late")`, `"late"`)
		f.eval(`node.on("input", () => {})`).fails(nil, `"input"`)
		f.eval(`node.send(Buffer.alloc(1)); msg.m = msg; node.send(msg); node.error("third")`).fails(nil, "a Buffer", "JSON", "third")
		f.eval(`let d = []; for (let i = 0; i < 1001; i++) d = [d]; d`).fails(nil, "output 0", "nested too deeply")
		f.errs.Expect(t)
	})
}

func TestErrorsFindTheirMessageAndLine(t *testing.T) {
	onBoth(t, func(t *testing.T, node bool) {
		f := run(t, sandbox.Code{Node: node, Initialize: "helper = () => {\nthrow new Error('deep') }", Body: `switch (msg.do) {
			case "throw": await null; msg.no.such
			case "helper": helper()
			case "timer": setTimeout(() => { throw new Error("later") }); return
			case "done": return node.done("refused")
			case "after": node.done(); node.send(msg); throw new Error("too late")
			case "stray": Promise.reject(new Error("stray"))
			}
			setTimeout(() => { node.send(msg); node.done() }, 5)`})
		good := f.submit(`{"a":1}`)
		f.submit(`{"do":"throw"}`).fails(nil, "body:2:", "TypeError")
		f.submit(`{"do":"helper"}`).fails(nil, "initialize:2:", "deep")
		f.submit(`{"do":"timer"}`).fails(nil, "body:4:", "later")
		f.submit(`{"do":"done"}`).fails(nil, "body:5:", "refused")
		f.submit(`{"do":"after"}`).gives()
		f.submit(`{"do":"stray"}`).gives(`0 {"do":"stray"}`)
		good.gives(`0 {"a":1}`)
		f.sent.Expect(t, `0 {"do":"after"}`)
		has(t, &f.errs, "body:6:", "too late")
		has(t, &f.errs, "body:7:", "stray")
	})
}

func TestMentionOfDoneIsNoUse(t *testing.T) {
	onBoth(t, func(t *testing.T, node bool) {
		run(t, sandbox.Code{Node: node, Body: "// node.done()\nconst context = 'node.done()', a = {node: {}}; a.node.done; return {context}"}).
			submit(`{}`).gives(`0 {"context":"node.done()"}`)
	})
}

func TestDoneOnTheErrorBranchAloneHoldsNoMessage(t *testing.T) {
	onBoth(t, func(t *testing.T, node bool) {
		const refuse = `if (msg.bad) { node.done("bad"); return }; `
		for body, want := range map[string][]string{
			refuse + "await null; return msg":                                                             {"0 {}"},
			refuse + "return null":                                                                        nil,
			refuse + "setTimeout(() => node.send(msg), 5)":                                                {"0 {}"},
			"setTimeout(() => msg.bad ? node.done('bad') : node.send(msg), 5)":                            {"0 {}"},
			"node.send(msg); setTimeout(() => { node.send(msg); node.done(msg.bad) }, 5)":                 {"0 {}", "0 {}"},
			"Promise.resolve().then(() => { if (msg.bad) throw 'bad'; node.send(msg) }).catch(node.done)": {"0 {}"},
		} {
			f := run(t, sandbox.Code{Node: node, Body: body})
			f.submit(`{}`).gives(want...)
			f.submit(`{"bad":"bad"}`).fails(nil, "bad")
		}
	})
}

func TestCloseListeners(t *testing.T) {
	onBoth(t, func(t *testing.T, node bool) {
		f := run(t, sandbox.Code{Node: node, Body: `node.on("close", () => node.log("a"))
			node.on("close", (done) => setTimeout(() => { node.log("b"); done() }, 5))`})
		f.submit(`{}`).gives()
		testutil.OK(t, f.Close(patience(t)))
		f.log.Expect(t, "INFO a", "INFO b")
	})
}

func TestRunawayCodeCostsOnlyItsMessage(t *testing.T) {
	onBoth(t, func(t *testing.T, node bool) {
		f := run(t, sandbox.Code{Node: node, Timeout: 400 * time.Millisecond, Initialize: "node.log('start'); flow.set('a', 1)", Body: evaluator})
		f.eval(`for (;;) flow.get("b")`).fails(sandbox.ErrTimeout, "400ms")
		f.expect(`flow.get("a")`, `1`)
		f.eval(`(function f() { f() })()`).fails(nil)
		f.expect(`2`, `2`)
		f.log.Expect(t, "INFO start")
	})
}

func TestHangRestartsTheEngine(t *testing.T) {
	onBoth(t, func(t *testing.T, node bool) {
		host, open := gate()
		f := start(t, sandbox.Code{Node: node, Initialize: untilOpen + "context.set('lives', (context.get('lives') ?? 0) + 1)", Body: evaluator},
			host, sandbox.Limits{Busy: 700 * time.Millisecond})
		waiting, hung, behind := f.eval(`new Promise(() => {})`), f.eval(`(async () => { await null; for (;;) {} })()`), f.eval(`context.get("lives")`)
		open()
		hung.fails(sandbox.ErrTimeout, "700ms")
		waiting.fails(sandbox.ErrTimeout)
		behind.gives(`0 {"is":2}`)
		has(t, &f.errs, "starting it again")
	})
}

func TestContextCrossesEngines(t *testing.T) {
	t.Parallel()
	host := sharedHost()
	a := start(t, sandbox.Code{Body: evaluator}, host, sandbox.Limits{})
	b := start(t, sandbox.Code{Body: evaluator, Node: true}, host, sandbox.Limits{})
	for i, pair := range [][2]*function{{a, b}, {b, a}} {
		from, to := pair[0], pair[1]
		from.expect(fmt.Sprintf(`global.set("v", {z: %d, d: new Date(5), b: Buffer.from("x"), m: new Map([[1, new Set([2n])]]), l: ["date", NaN]}); global.set("f%[1]d", () => 1); 0`, i), `0`)
		to.expect(`{ const v = global.get("v"); [Object.keys(v).join(""), v.z, v.d.getTime(), v.b.toString(), v.m.get(1).has(2n), v.l.join()] }`,
			fmt.Sprintf(`["zdbml",%d,5,"x",true,"date,NaN"]`, i))
		to.expect(fmt.Sprintf(`typeof global.get("f%d")`, i), `"undefined"`)
		has(t, &to.log, "WARN", "not plain data")
		to.expect(`global.get("v").z = 9`, `9`)
		from.expect(`global.get("v.z")`, `9`)
		to.expect(`global.set("v"); 0`, `0`)
		from.expect(`typeof global.get("v")`, `"undefined"`)
	}

	const fill = `for (let i = 0; i < 60; i++) flow.set("o.%s" + i, i); 0`
	first, second := a.eval(fmt.Sprintf(fill, "a")), b.eval(fmt.Sprintf(fill, "b"))
	testutil.OK(t, first.wait())
	testutil.OK(t, second.wait())
	a.expect(`Object.keys(flow.get("o")).length`, `120`)
}

func BenchmarkMessage(b *testing.B) {
	for _, engine := range []string{"embedded", "node"} {
		for _, c := range [][2]string{{"pass", "return msg"}, {"count", "flow.set('n', (flow.get('n') ?? 0) + 1); return msg"}} {
			b.Run(engine+"/"+c[0], func(b *testing.B) {
				f := run(b, sandbox.Code{Node: engine == "node", Body: c[1]})
				testutil.OK(b, f.Ready(b.Context()))
				for b.Loop() {
					call, err := f.Submit([]byte(`{"payload":1}`), func(sandbox.Output) {})
					testutil.OK(b, err)
					testutil.OK(b, call.Wait(b.Context()))
				}
			})
		}
	}
}
