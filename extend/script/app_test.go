package script_test

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/extend/script"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

type order struct {
	Item string `json:"item"`
	ID   int    `json:"id"`
}

func TestTypedHooksCrossAsJSON(t *testing.T) {
	t.Parallel()
	placed, shipped := hooks.Define[order]("placed"), hooks.Define[order]("shipped")
	var orders *hooks.List
	got := make(chan order, 1)
	start(t, with(entry(`
		app.insertHook("shipped")
		app.registerHook("placed", async o => {
			await sleep(1)
			if (o.id < 0) throw new Error("refused")
			await app.emitHook("shipped", {item: Object.keys(o).join(), id: o.id || "none"})
		})
		await app.emitHook("placed").then(() => { throw Error("it emitted another's hook") }, () => {})`),
		files{"p/meta.json": `{"name": "p", "dependencies": ["orders"]}`}),
		tu.Plugin("orders", fx.Invoke(func(l *hooks.List) { orders = l; placed.Insert(l) })),
		tu.Plugin("mail p", fx.Invoke(func(l *hooks.List) {
			shipped.Register(l, func(_ context.Context, o order) error { got <- o; return nil })
		})))
	tu.OK(t, placed.Emit(t.Context(), orders, order{ID: 7}))
	tu.Equal(t, tu.Recv(t, got), order{"item,id", 7})
	tu.Fails(t, placed.Emit(t.Context(), orders, order{ID: -1}), nil, `plugin "p"`, "refused (p/index.js:5)")
	tu.Fails(t, placed.Emit(t.Context(), orders, order{}), hooks.ErrPayload, `plugin "mail"`, "p/index.js:6")
}

func TestAScriptHandlesItsOwnEmits(t *testing.T) {
	t.Parallel()
	r := start(t, entry(`
		let seen = []
		app.insertHook("h"); app.insertHook("loop")
		const handle = app.registerHook("h", async n => { await sleep(n == 1 ? 5 : 0); seen.push(n) })
		app.registerHook("loop", () => app.emitHook("loop"))
		await app.emitHook("h", "load")
		for (const phase of ["didLoad", "willReady", "didReady"]) app.registerHook(phase, () => app.emitHook("h", phase))
		app.registerHook("beforeClose", async () => { seen = []; await app.emitHook("h", "close"); app.log.info("saw " + seen) })
		app.http.get("/seen", () => seen.splice(0))
		app.http.get("/order", () => { app.emitHook("h", 1); app.emitHook("h", 2); return app.emitHook("h", 3) })
		app.http.get("/timer", () => { setTimeout(() => app.emitHook("h", "timer"), 5) })
		app.http.get("/loop", () => app.emitHook("loop"))
		app.http.get("/remove", async () => { handle.remove(); await app.emitHook("h", 4) })`))
	for range 2 {
		r.want("/seen", 200, `["load","didLoad","willReady","didReady"]`)
		tu.Changed(t)(r.Host.Reload(t.Context(), "p"))
		r.logs("saw close")
	}
	r.Get("/seen")
	r.want("/order", 204, "")
	r.want("/seen", 200, "[1,2,3]")
	r.want("/timer", 204, "")
	r.serves("/seen", `["timer"]`)
	r.want("/loop", 500, "*")
	r.logs(hooks.ErrTooDeep.Error())
	r.want("/remove", 204, "")
	r.want("/seen", 200, "[]")
}

func TestRoutes(t *testing.T) {
	t.Parallel()
	r := start(t, entry(`
		app.http.get("/hello/:name", req => ({hi: req.params.name}))
		for (const m of ["post", "put", "patch", "delete", "options"]) app.http[m]("/echo", req => [req.method, req.body])
		app.http.all("/req", req => [req.path, req.url, req.query, req.headers["x-a"], req.cookies, req.text])
		app.http.get("/made", (req, res) => res.status(201).set("X-A", 1).set({"Set-Cookie": ["a=1", "b=2"]}).json("s"))
		app.http.get("/page", (req, res) => { res.set("Content-Type", "text/html"); return "<p>" })
		app.http.get("/away", (req, res) => res.redirect("/page"))
		app.http.get("/none", () => { throw Object.assign(Error("no such order"), {status: 404}) })
		app.http.get("/fail", async () => { await sleep(1); throw Error("private") })
		app.http.get("/stray", () => { sleep(1).then(() => { throw Error("stray") }) })
		app.http.get("/header", (req, res) => res.set("X-A", "a\r\nb"))`))
	r.want("/hello/Zo%C3%AB", 200, `{"hi":"Zoë"}`)
	tu.Equal(t, r.Get("/hello/a").Header.Get("Content-Type"), "application/json")
	for _, method := range []string{"POST", "PUT", "PATCH", "DELETE", "OPTIONS"} {
		tu.Equal(t, r.Do(method, "/echo", `{"z":1,"a":2}`).Body, `["`+method+`",{"z":1,"a":2}]`)
	}
	tu.Equal(t, r.Do("POST", "/echo", "a=b+c", "Content-Type: application/x-www-form-urlencoded").Body, `["POST",{"a":"b c"}]`)
	tu.Equal(t, r.Do("POST", "/echo", "words").Body, `["POST","words"]`)
	for _, bad := range []string{"{", strings.Repeat("[", 100_000)} {
		tu.Equal(t, r.Do("POST", "/echo", bad, "Content-Type: application/json").Status, 400)
	}
	tu.Equal(t, r.Do("PUT", "/req?q=1", "1", "X-A: b", "Cookie: c=d").Body, `["/req","/req?q=1",{"q":"1"},"b",{"c":"d"},"1"]`)
	made := r.Get("/made")
	tu.Equal(t, []any{made.Status, made.Body, made.Header.Get("X-A"), made.Header["Set-Cookie"]}, []any{201, `"s"`, "1", []string{"a=1", "b=2"}})
	tu.Equal(t, r.Get("/page").Header.Get("Content-Type"), "text/html")
	tu.Equal(t, r.Get("/away").Header.Get("Location"), "/page")
	r.want("/none", 404, "no such order")
	r.want("/fail", 500, "Internal Server Error")
	r.logs("private (p/index.js:9)")
	r.want("/stray", 204, "")
	r.logs("unhandled rejection: stray (p/index.js:10)")
	r.want("/header", 500, "*")
	r.logs("bad name or value", "p/index.js:11")
}

func TestMiddlewareAndRemove(t *testing.T) {
	t.Parallel()
	r := start(t, entry(`
		app.http.use("outer", async (req, res, next) => {
			await next()
			res.set("X-Status", res.statusCode)
			if (req.path == "/teapot") return {error: res.error}
		})
		app.http.use("auth", (req, res, next) => {
			if (!req.query.user) return res.status(401).send("who?")
			req.locals.user = req.query.user
			next()
		}, {match: "/private"})
		app.http.use("asked", () => "asked", {onDemand: true})
		app.http.get("/private/me", req => req.locals.user)
		app.http.with("asked").get("/named", () => "route")
		const a = app.http.get("/a", () => 1), b = app.http.get("/b", () => 1)
		app.http.get("/c", () => 1); app.http.get("/d", () => 1); app.http.post("/d", () => 1)
		app.http.get("/remove", () => {
			a.remove()
			app.http.get("/new", () => "new")
			return [app.http.remove(b), app.http.remove("/c"), app.http.remove("get", "/d"), app.http.remove("outer"), app.http.remove("/a")]
		})`),
		fx.Invoke(func(router *http.Router) {
			router.Get("/private/go", tu.Text("go"))
			router.Get("/teapot", func(*fiber.Ctx) error { return fiber.ErrTeapot })
			router.Get("/panic", func(*fiber.Ctx) error { panic("in Go") })
		}))
	r.want("/private/go", 401, "who?")
	r.want("/private/go?user=a", 200, "go")
	r.want("/named", 200, "asked")
	r.want("/teapot", 418, `{"error":"I'm a teapot"}`)
	r.want("/panic", 500, "*")
	tu.Equal(t, r.Get("/nowhere").Header.Get("X-Status"), "404")
	var all sync.WaitGroup
	for _, user := range "abcdefghijklmnop" {
		all.Go(func() { r.want("/private/me?user="+string(user), 200, string(user)) })
	}
	all.Wait()

	r.want("/remove", 200, "[true,true,true,true,false]")
	r.want("/new", 200, "new")
	for _, path := range []string{"/a", "/b", "/c"} {
		r.want(path, 404, "*")
	}
	r.want("/d", 405, "*")
	tu.Equal(t, r.Do("POST", "/d", "").Status, 200)
	tu.Equal(t, r.Get("/new").Header.Get("X-Status"), "")
}

func TestLog(t *testing.T) {
	t.Parallel()
	var log *slog.Logger
	r := start(t, entry(`
		const seen = [], cycle = {}
		cycle.self = cycle
		async function handler(record) {
			await sleep(1)
			app.log.warn("this is not fed back")
			if (record.message == "bad") throw Error("choked")
			seen.push([record.level, record.message, record.attrs])
		}
		console.log("n is", 1, [cycle], Error("e"), {id: 7, user: {a: 1}})
		app.log.addHandler(handler, {level: "warn"})
		app.http.get("/", () => seen)
		app.http.get("/off", () => app.log.removeHandler(handler))`), fx.Populate(&log))
	r.logs(`msg="n is 1 [Array] e (p/index.js:10)"`, "plugin=p", "id=7", `user="{\"a\":1}"`)
	log.Info("too low")
	log.Warn("bad")
	log.With("z", 1).WithGroup("g").Error("from Go", "a", true)
	r.serves("/", `[["error","from Go",{"z":1,"g":{"a":true}}]]`)
	r.logs("a log handler failed", "choked (p/index.js:7)")
	r.want("/off", 204, "")
	for _, e := range r.Journal.State().Effects() {
		if e.Type == "logHandler" {
			t.Errorf("still there: %v", e)
		}
	}
}

func TestExposedServices(t *testing.T) {
	t.Parallel()
	find := func(_ context.Context, id int) (order, error) {
		switch id {
		case 1:
			return order{}, errors.New("the store is down")
		case 2:
			panic("in Go")
		}
		return order{"tea", id}, nil
	}
	r := start(t, entry(`
		const orders = app.service("orders"), first = await orders.find(7)
		app.http.get("/first", () => first)
		app.http.get("/:method/:id", req => orders[req.params.method](JSON.parse(req.params.id)).catch(e => e.message))`),
		tu.Plugin("orders", fx.Invoke(func(self *plugin.Instance) {
			script.Exposed.Add(self, "orders", script.Service{"find": script.Func(find)})
		})))
	r.want("/first", 200, `{"item":"tea","id":7}`)
	says := func(path, want string) {
		t.Helper()
		if got := r.Get(path).Body; !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %q", path, got, want)
		}
	}
	says("/find/1", "orders.find: the store is down")
	says("/find/2", "panic")
	says("/find/true", "bad argument")
	says("/drop/1", `it has ["find"]`)
	tu.Changed(t)(r.Host.Unload(t.Context(), "orders"))
	says("/find/3", "no loaded plugin provides it")
	tu.Changed(t)(r.Host.Load(t.Context(), "orders"))
	says("/find/3", `"id":3`)
}

func TestASlowLogHandlerMissesRecordsAndSaysSo(t *testing.T) {
	t.Parallel()
	r := start(t, entry(`
		app.log.addHandler(() => {})
		for (let i = 0; i < 1100; i++) app.log.info(i)`))
	r.logs("too slow", "missed=")
}

func TestADurableHookIsStored(t *testing.T) {
	t.Parallel()
	got := make(chan order, 1)
	r := start(t, entry(`
		app.insertHook("placed", {durable: true})
		app.http.get("/", () => app.emitHook("placed", {id: 7}))`),
		sqlite.Module(),
		tu.Plugin("mail p", fx.Invoke(func(l *hooks.List) {
			hooks.Define[order]("placed").Consume(l, "mail", func(_ context.Context, e hooks.Event[order]) error { got <- e.Payload; return nil })
		})))
	r.want("/", 204, "")
	tu.Equal(t, tu.Recv(t, got), order{ID: 7})
}
