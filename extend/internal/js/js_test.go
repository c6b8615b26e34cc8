package js_test

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/dop251/goja"

	"github.com/tenonfx/tenon/extend/internal/js"
)

type machine struct {
	*js.VM
	t        *testing.T
	reported chan error
}

func start(t *testing.T, limit time.Duration) machine {
	t.Helper()
	t.Parallel()
	m := machine{t: t, reported: make(chan error, 100)}
	m.VM = js.New(js.Options{TimeLimit: limit, OnError: func(err error) { m.reported <- err }})
	t.Cleanup(m.Close)
	return m
}

func (m machine) eval(source string) (string, error) {
	ctx, cancel := context.WithTimeout(m.t.Context(), 20*time.Second)
	defer cancel()
	out, err := m.Call(ctx, func(*goja.Runtime) (goja.Value, error) { return m.Run("a.js", source) })
	return string(out), err
}

func (m machine) want(source, want string) {
	m.t.Helper()
	if got, err := m.eval(source); err != nil || got != want {
		m.t.Errorf("%s\ngot %s, %v; want %s", source, got, err, want)
	}
}

func (m machine) wantReport(want string) {
	m.t.Helper()
	select {
	case err := <-m.reported:
		if !strings.Contains(err.Error(), want) {
			m.t.Errorf("reported %q, want %q", err, want)
		}
	case <-time.After(20 * time.Second):
		m.t.Fatalf("%q was not reported", want)
	}
}

func TestErrorsHaveMessageFileAndLine(t *testing.T) {
	m := start(t, 0)
	for source, want := range map[string]string{
		"\nthrow new Error('no')":                              "no (a.js:2)",
		"\n\nthrow 'text'":                                     "text (a.js:3)",
		"(async function f() {\nawait 1\nnull.x })()":          "TypeError: Cannot read property 'x' of undefined (a.js:3)",
		"Promise.reject({code: 7})":                            `{"code":7}`,
		"\nlet = = 1":                                          "SyntaxError: Unexpected token = (a.js:2)",
		"{ let a\nlet a }":                                     "SyntaxError: Identifier 'a' has already been declared (a.js:2)",
		"throw {get message() { throw 1 }}":                    "a value that cannot be shown was thrown (a.js:1)",
		"throw Error('x')\n//# sourceMappingURL=no-such.map\n": "x (a.js:1)",
	} {
		if _, err := m.eval(source); err == nil || err.Error() != want {
			t.Errorf("%q: got %v, want %s", source, err, want)
		}
	}
	if len(m.reported) > 0 {
		t.Errorf("an error that was returned was also reported: %v", <-m.reported)
	}
}

func TestRunawayCodeEndsAndTheNextCallWorks(t *testing.T) {
	const sleep = "await new Promise(r => setTimeout(r, 1));"
	for source, want := range map[string]error{
		"for (;;) try { for (;;); } catch {}":                                  js.ErrTimeLimit,
		"(async () => { for (;;); })()":                                        js.ErrTimeLimit,
		"(async () => {" + sleep + "for (;;); })()":                            js.ErrTimeLimit,
		"(async () => { for (;;) await 0 })()":                                 js.ErrTimeLimit,
		"new Promise(() => setTimeout(() => { for (;;); }))":                   js.ErrTimeLimit,
		"[...(function* () { for (;;); })()]":                                  js.ErrTimeLimit,
		"({toJSON() { for (;;); }})":                                           js.ErrTimeLimit,
		"throw {get message() { for (;;); }}":                                  js.ErrTimeLimit,
		"/^(a+)+(?=b)\\1$/.test('a'.repeat(60))":                               js.ErrTimeLimit,
		"'a'.repeat(60).replace(/^(a+)+(?=b)\\1$/g, '')":                       js.ErrTimeLimit,
		"var a = []; for (let i = 0; i < 60; i++) a = [a, a]; a":               js.ErrTimeLimit,
		"(function f() { f() })()":                                             js.ErrCallDepth,
		"(function f() { [1].map(f) })()":                                      js.ErrCallDepth,
		"(async function f() { await f() })()":                                 js.ErrCallDepth,
		"(async () => {" + sleep + "(function f() { f() })() })()":             js.ErrCallDepth,
		"[...(function* f() { yield* f() })()]":                                js.ErrNesting,
		"new RegExp('('.repeat(3e6))":                                          js.ErrNesting,
		"''.search('('.repeat(3e6))":                                           js.ErrNesting,
		"JSON.parse('['.repeat(1e6))":                                          js.ErrNesting,
		"var a = []; for (let i = 0; i < 2000; i++) a = [a]; a":                js.ErrNesting,
		"var a = []; for (let i = 0; i < 2000; i++) a = [a]; '' + a":           js.ErrNesting,
		"var a = []; a.push(a); a.flat(Infinity)":                              js.ErrNesting,
		"var e = Error(); e.message = e; '' + e":                               js.ErrNesting,
		"JSON.stringify(1, () => ({a: 1}))":                                    js.ErrNesting,
		"var f = () => ({get a() { return f() }}); JSON.stringify(f(), ['a'])": js.ErrNesting,
	} {
		t.Run(source, func(t *testing.T) {
			limit := time.Minute
			if errors.Is(want, js.ErrTimeLimit) && !strings.Contains(source, "repeat") {
				limit = 150 * time.Millisecond
			}
			m := start(t, limit)
			if _, err := m.eval(source); !errors.Is(err, want) || len(err.Error()) > 150 {
				t.Fatalf("got %.300v, want %v", err, want)
			}
			m.want("(async () => {"+sleep+"return [await 1] })()", "[1]")
		})
	}
}

func TestJSONKeepsOrderAndBehaviour(t *testing.T) {
	m := start(t, 0)
	deep := strings.Repeat("[", js.MaxNesting) + strings.Repeat("]", js.MaxNesting)
	for _, data := range []string{`{"z":1,"a":{"y":"é\"[","b":null}}`, deep, `"` + strings.Repeat("[", 5000) + `"`} {
		out, err := m.Call(t.Context(), func(*goja.Runtime) (goja.Value, error) { return m.Parse([]byte(data)) })
		if err != nil || string(out) != data {
			t.Errorf("%.40s came back as %.40s, %v", data, out, err)
		}
	}
	m.want(`JSON.stringify({a: 1, b: [{a: 2, c: 3}]}, ["b", "a"])`, `"{\"b\":[{\"a\":2}],\"a\":1}"`)
	m.want(`JSON.stringify({a: 1}, (k, v) => k ? v + 1 : v, 1)`, `"{\n \"a\": 2\n}"`)
	m.want(`JSON.parse('{"a":1}', (k, v) => k ? v + 1 : v)`, `{"a":2}`)
	m.want(`[[1, [2, [3]]].flat(Infinity), "" + [1, [2]], JSON.parse.name]`, `[[1,2,3],"1,2","parse"]`)
	m.want(`Array.from({length: 3000}, () => ({})).length`, "3000")
	m.want(`try { JSON.parse("[".repeat(1001)) } catch (e) { e.name }`, `"RangeError"`)
	m.want(`undefined`, "")
}

func TestTimersFireInOrder(t *testing.T) {
	m := start(t, 0)
	m.want(`new Promise(done => {
		const seen = [], note = x => seen.push(x)
		setTimeout(() => done(seen.join("")), 20)
		setTimeout(note, 3, "z")
		for (const c of "defghijk") setTimeout(note, 2, c)
		clearTimeout(setTimeout(note, 1, "!"))
		setImmediate(note, "c"); queueMicrotask(() => note("b")); note("a")
	})`, `"abcdefghijkz"`)
	m.want(`new Promise(done => {
		let n = 0
		const id = setInterval(() => { if (++n == 3) { clearInterval(id); setTimeout(() => done(n), 10) } }, 1)
	})`, "3")
}

func TestErrorsThatNobodyAwaitsAreReported(t *testing.T) {
	m := start(t, 0)
	m.want("setTimeout(() => {\nthrow Error('timer') }); 0", "0")
	m.wantReport("timer (a.js:2)")
	m.want("queueMicrotask(() => { throw Error('micro') })", "")
	m.wantReport("micro (a.js:1)")
	m.want("Promise.reject(Error('handled')).catch(() => {}); Promise.reject(Error('lost')); 0", "0")
	m.wantReport("unhandled rejection: lost (a.js:1)")
	m.Post(func(*goja.Runtime) error { panic("in Go") })
	m.wantReport("in Go")
	m.want("Promise.resolve(1)", "1")
}

func TestAsyncKeepsTheCallersContextAndErrors(t *testing.T) {
	m := start(t, 0)
	type key struct{}
	refused := errors.New("refused")
	ctx := context.WithValue(t.Context(), key{}, `"mine"`)
	_, err := m.Call(ctx, func(rt *goja.Runtime) (goja.Value, error) {
		_ = rt.Set("ask", func(fail bool) goja.Value {
			return m.Async(func(ctx context.Context) (json.RawMessage, error) {
				if fail {
					return nil, refused
				}
				value, _ := ctx.Value(key{}).(string)
				return json.RawMessage(value), nil
			})
		})
		return m.Run("a.js", "(async () => { await new Promise(setImmediate)\nawait ask(await ask(false) === 'mine') })()")
	})
	if !errors.Is(err, refused) || err.Error() != "refused (a.js:2)" {
		t.Errorf("got %v", err)
	}
}

func TestCloseAndCancelEndCalls(t *testing.T) {
	m := start(t, time.Hour)
	ctx, cancel := context.WithCancel(t.Context())
	_, err := m.Call(ctx, func(*goja.Runtime) (goja.Value, error) { cancel(); return m.Run("a.js", "new Promise(() => {})") })
	if !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	_, err = m.Call(t.Context(), func(*goja.Runtime) (goja.Value, error) { go m.Close(); return m.Run("a.js", "for (;;);") })
	if !errors.Is(err, js.ErrClosed) {
		t.Errorf("closed under way: %v", err)
	}
	if _, err := m.eval("1"); !errors.Is(err, js.ErrClosed) || m.Post(nil) {
		t.Errorf("closed before: %v", err)
	}
}

func TestGuardedRegExpBehavesAsUsual(t *testing.T) {
	m := start(t, 0)
	m.want(`class Mine extends RegExp {}
		[/a/ instanceof RegExp, /a/.constructor === RegExp, new Mine("a") instanceof Mine, RegExp("a", "i").test("A"), typeof RegExp,
		"a,b".split(/,/), [..."aa".matchAll(/a/g)].length, "ab".match("b").index, "ab".replace(new RegExp("(a)", "g"), "$1$1")]`,
		`[true,true,true,true,"function",["a","b"],2,1,"aab"]`)
	m.want(`try { new RegExp("(") } catch (e) { e.name }`, `"SyntaxError"`)
	m.want(`new RegExp("(?:".repeat(10000) + "a" + ")".repeat(10000)).test("a")`, "true")
}
