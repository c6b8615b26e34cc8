package sandbox_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
	"github.com/tenonfx/tenon/internal/testutil"
)

func sharedHost() sandbox.Host {
	return sandbox.Host{Context: sandbox.NewStore(), Flow: sandbox.NewStore(), Global: sandbox.NewStore(), Turn: sandbox.NewTurn()}
}

// inPairs runs test with two functions of one flow, for each pair of engines.
func inPairs(t *testing.T, test func(t *testing.T, a, b *function)) {
	t.Helper()
	onBoth(t, func(t *testing.T, first bool) {
		for _, second := range []bool{false, true} {
			t.Run(fmt.Sprint("node=", second), func(t *testing.T) {
				host := sharedHost()
				host.Context = nil
				test(t, start(t, sandbox.Code{Body: evaluator, Node: first}, host, sandbox.Limits{}), start(t, sandbox.Code{Body: evaluator, Node: second}, host, sandbox.Limits{}))
			})
		}
	})
}

const history = `Array.from({length: 1000}, (_, at) => ({at}))`

func TestAChangeInPlaceIsSeenByOthers(t *testing.T) {
	inPairs(t, func(t *testing.T, a, b *function) {
		a.expect(`kept = {n: 1}; flow.set("o", kept); kept.n++`, `1`)
		b.expect(`flow.get("o").n`, `2`)
		a.expect(`kept.n++`, `2`) // with no get
		b.expect(`flow.get("o").n++`, `3`)
		a.expect(`flow.get("o.n")`, `4`)

		a.expect(`global.set("l", `+history+`); 0`, `0`)
		for _, c := range [][3]string{
			{`l[5].at = "x"`, `l[5].at`, `"x"`},
			{`l.shift()`, `l.length`, `999`},
			{`delete l[0].at`, `l[0]`, `{}`},
			{`const o = {}; l.push(o); o.i = l.indexOf(o)`, `l.at(-1)`, `{"i":999}`},
			{`const o = l.find(e => e.at == 9); o.at = 0; l.splice(global.get("l").indexOf(o), 1)`, `l[8]`, `{"at":10}`},
			{`l.reverse(); l[0].m = new Map()`, `l[0].i`, `999`},
			{`l[0].m.set(1, structuredClone(l[1]))`, `l[0].m.get(1)`, `{"at":999}`},
		} {
			b.expect(`{ const l = global.get("l"); `+c[0]+`; 0 }`, `0`)
			a.expect(`{ const l = global.get("l"); `+c[1]+` }`, c[2])
			a, b = b, a
			a.expect(`global.set("l", structuredClone(global.get("l"))); 0`, `0`)
		}
		a.log.Expect(t)
		b.log.Expect(t)
	})
}

func TestFunctionsThatRunTogetherLoseNoChange(t *testing.T) {
	inPairs(t, func(t *testing.T, a, b *function) {
		a.expect(`flow.set(["l", "n"], [[], 0]); 0`, `0`)
		var all []*message
		for range 100 {
			const add = `flow.get("l").push(1); flow.set("n", flow.get("n") + 1)`
			all = append(all, a.eval(add), b.eval(add))
		}
		for _, m := range all {
			testutil.OK(t, m.wait())
		}
		a.expect(`[flow.get("l").length, flow.get("n")]`, `[200,200]`)
	})
}

func TestALostChangeIsReported(t *testing.T) {
	inPairs(t, func(t *testing.T, a, b *function) {
		a.expect(`flow.set("o", kept = {}); 0`, `0`)
		b.expect(`flow.get("o").b = 1; flow.set("o", flow.get("o")); 0`, `0`)
		a.expect(`kept.a = 1`, `1`)
		b.expect(`flow.get("o")`, `{"b":1}`)
		has(t, &a.log, `flow.get("o")`, "one change is lost")
	})
}

func TestAHungHolderStopsNoOther(t *testing.T) {
	t.Parallel()
	host := sharedHost()
	a, b := start(t, sandbox.Code{Body: evaluator}, host, sandbox.Limits{Busy: time.Minute}), start(t, sandbox.Code{Body: evaluator}, host, sandbox.Limits{})
	a.eval(`flow.set("o", [1]); node.log("in"); for (;;) {}`)
	has(t, &a.log, "in")
	b.expect(`flow.get("o")`, `[1]`)
	has(t, &b.log, "may lack recent changes")
}

func TestHeldValuesOutliveTheirEngine(t *testing.T) {
	onBoth(t, func(t *testing.T, node bool) {
		host := sharedHost()
		f := start(t, sandbox.Code{Node: node, Body: evaluator}, host, sandbox.Limits{})
		f.expect(`context.set("l", `+history+`); context.get("l").push(1); flow.set("s", "x".repeat(1e5)); 0`, `0`)
		testutil.OK(t, f.Close(patience(t)))
		start(t, sandbox.Code{Node: node, Body: evaluator}, host, sandbox.Limits{}).expect(`[context.get("l").length, flow.get("s").length]`, `[1001,100000]`)
	})
}

func TestASetDoesNotWalkALargeValue(t *testing.T) {
	t.Parallel()
	run(t, sandbox.Code{Body: evaluator}).expect(`{ let reads = 0; const l = `+history+`;
		l.push({get last() { return ++reads }}); flow.set("l", l); flow.set("l", flow.get("l")); reads }`, `0`)
}

func TestNamedStores(t *testing.T) {
	onBoth(t, func(t *testing.T, node bool) {
		f := start(t, sandbox.Code{Node: node, Body: evaluator}, sandbox.Host{DefaultStores: []string{"memory"}}, sandbox.Limits{})
		f.expect(`flow.set("a", 1, "one"); flow.set("a", 2, "two"); flow.set("b", 3);
			[flow.get("a", "one"), flow.get("#:(two)::a"), flow.get("b", "memory"), flow.get("b", "default"), flow.keys("one"), flow.keys()]`, `[1,2,3,3,["a"],["b"]]`)
		f.log.Expect(t)
		f.expect(`typeof flow.get("a")`, `"undefined"`)
		has(t, &f.log, "function.defaultStores")
		for _, call := range []string{`get("a", `, `set("a", 1, `, `keys(`} {
			f.eval(`flow.`+call+`"one", "callback")`).fails(nil, "Callback must be a function")
		}
	})
}

func BenchmarkHistory(b *testing.B) {
	for _, engine := range []string{"embedded", "node"} {
		for _, size := range []int{10, 1000, 10000} {
			b.Run(fmt.Sprint(engine, "/", size), func(b *testing.B) {
				f := run(b, sandbox.Code{
					Node: engine == "node", Initialize: fmt.Sprintf(`flow.set("l", Array.from({length: %d}, (_, at) => ({at})))`, size),
					Body: `const l = flow.get("l"); l.push({at: 0}); l.shift(); flow.set("l", l)`,
				})
				testutil.OK(b, f.Ready(b.Context()))
				for b.Loop() {
					testutil.OK(b, f.submit(`{}`).Wait(b.Context()))
				}
			})
		}
	}
}
