package script_test

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/script"
	"github.com/tenonfx/tenon/hooks/journal"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestLoadFailures(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		files files
		is    error
		says  []string
	}{
		"no entry":     {nil, script.ErrEntry, []string{"no file index.js"}},
		"no meta":      {with(entry(""), files{"p/meta.json": ""}), plugin.ErrInvalid, []string{"meta.json"}},
		"no function":  {files{"p/index.js": "exports.a = 1"}, script.ErrEntry, []string{"p/index.js exports no function"}},
		"null":         {files{"p/index.js": "module.exports = null"}, script.ErrEntry, nil},
		"syntax":       {files{"p/index.js": "\n\nlet = = 1\n\n"}, nil, []string{"SyntaxError", "(p/index.js:3)"}},
		"unclosed":     {files{"p/index.js": "\nif (1) {\n"}, nil, []string{"SyntaxError", "end of file", "(p/index.js:2)"}},
		"top level":    {files{"p/index.js": "\nthrow new Error('early')"}, nil, []string{"early (p/index.js:2)"}},
		"rejection":    {entry("await sleep(1)\nthrow new Error('no database')"), nil, []string{"no database (p/index.js:2)"}},
		"in a module":  {with(entry("require('./b')"), files{"p/b.js": "\n\nnull.x"}), nil, []string{"TypeError", "(p/b.js:3)"}},
		"bad JSON":     {with(entry("require('./b')"), files{"p/b.json": "{"}), nil, []string{"p/b.json"}},
		"bad remove":   {entry("return {remove: 1}"), script.ErrEntry, []string{"remove"}},
		"unknown hook": {entry("\napp.registerHook('didLaod', () => {})"), nil, []string{"didLoad", "p/index.js:2"}},
		"bad option":   {entry("app.insertHook('a', {afer: 'didLoad'})"), nil, []string{"afer"}},
		"no handler":   {entry("app.http.get('/')"), nil, []string{"app.http.get(path, handler)", "function"}},
		"simple":       {with(entry("app.http.get('/', () => 1)"), files{"p/meta.json": `{"name": "p", "type": "simple"}`}), nil, []string{"simple"}},
		"dependency":   {with(entry(""), files{"p/meta.json": `{"name": "p", "dependencies": ["db"]}`}), plugin.ErrMissing, []string{"db"}},
		"endless":      {with(entry("for (;;);"), files{"config/config.default.yaml": "script: {timeLimit: 50ms}"}), script.ErrTimeLimit, nil},
		"never":        {with(entry("await new Promise(() => {})"), files{"config/config.default.yaml": "host: {loadTimeout: 300ms}"}), context.DeadlineExceeded, nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, err := try(t, c.files)
			tu.Fails(t, err, c.is, append(c.says, `"p"`)...)
		})
	}
}

func TestWhatAnEntryMayReturn(t *testing.T) {
	t.Parallel()
	const remover = "({word: 'gone', async remove() { await new Promise(setImmediate); app.log.info(this.word) }})"
	for source, removes := range map[string]bool{
		"module.exports = app => {}":               false,
		"module.exports = async app => {}":         false,
		"exports.default = app => {}":              false,
		"module.exports = app => " + remover:       true,
		"module.exports = async app => " + remover: true,
	} {
		r := start(t, files{"p/index.js": source})
		tu.Changed(t)(r.Host.Unload(t.Context(), "p"))
		tu.Equal(t, r.log.Has("msg=gone"), removes)
	}
	r := start(t, entry("return {remove() {\nthrow Error('stuck') }}"))
	_, err := r.Host.Unload(t.Context(), "p")
	tu.Fails(t, err, plugin.ErrUnclean, "stuck (p/index.js:2)")
}

func TestOrderConfigAndJournalAreAsInGo(t *testing.T) {
	t.Parallel()
	r := start(t, with(entry(`
		app.insertHook("greeted", {after: "didReady"})
		app.registerHook("didLoad", () => {})
		app.http.use("tag", (req, res, next) => next())
		app.http.get("/", () => [app.name, app.env, app.config.p, app.config.get("p.z"), app.config.get("p.no", 5)])`), files{
		"p/meta.json":                   `{"name": "p", "dependencies": ["first"]}`,
		"p/config/config.default.yaml":  "p: {z: plugin, m: plugin, a: plugin, password: hunter2}",
		"p/config/config.unittest.yaml": "p: {m: env}",
		"config/config.default.yaml":    "p: {a: [app, null]}",
	}), tu.Plugin("last p"), tu.Plugin("first"))
	tu.Equal(t, tu.Active(r.Journal), []string{"watcher", "watcher:agent", "script", "first", "p", "last"})
	r.want("/", 200, `["p","unittest",{"z":"plugin","m":"env","a":["app",null],"password":"hunter2"},"plugin",5]`)

	report := tu.Changed(t)(r.Host.Unload(t.Context(), "p", plugin.Cascade()))
	for kind, at := range map[string]string{"hook": "p/index.js:2", "handler": "p/index.js:3", "middleware": "p/index.js:4", "route": "p/index.js:5"} {
		if !slices.ContainsFunc(report.Undone, func(e journal.Effect) bool { return e.Owner == "p" && e.Type == kind && e.At == at }) {
			t.Errorf("no %s at %s was undone: %v", kind, at, report.Undone)
		}
	}
	r.want("/", 404, "*")
}

func TestUnloadDrains(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	r := start(t, entry(`
		app.http.get("/", async () => { app.log.info("inside"); await app.service("gate").wait(); app.log.info("left"); return "whole" })
		app.registerHook("beforeClose", () => app.log.info("closing"))`),
		fx.Invoke(func(self *plugin.Instance) {
			script.Exposed.Add(self, "gate", script.Service{"wait": script.Func(func(context.Context, any) (any, error) { <-release; return nil, nil })})
		}))
	answer := tu.Async(func() string { return r.Get("/").Body })
	r.logs("inside")
	unloaded := tu.Async(func() error { _, err := r.Host.Unload(t.Context(), "p"); return err })
	tu.Eventually(t, "the unload to begin", func() bool { return len(r.Journal.State().Routes()) == 0 })
	tu.Equal(t, r.log.Has("closing"), false)
	close(release)
	tu.Equal(t, tu.Recv(t, answer), "whole")
	tu.OK(t, tu.Recv(t, unloaded))
	tu.Equal(t, r.log.Has("closing"), true)
}

func TestTimersFireInOrderAndDieWithThePlugin(t *testing.T) {
	t.Parallel()
	r := start(t, entry(`
		let seen = ""
		setTimeout(() => app.log.info("saw " + seen), 3)
		for (const c of "abcdef") setTimeout(() => seen += c, 2)
		setTimeout(() => { throw Error("late") })
		setInterval(() => app.log.info("tick"), 1)`))
	r.logs("saw abcdef")
	r.logs("script failed", "plugin=p", "late (p/index.js:5)")
	r.logs("tick")
	r.save(entry(`setTimeout(() => app.log.info("a while later"), 30)`))
	tu.Changed(t)(r.Host.Reload(t.Context(), "p"))
	r.log.Take()
	r.save(entry(`await sleep(30)`))
	tu.Changed(t)(r.Host.Reload(t.Context(), "p"))
	tu.Equal(t, r.log.Has("tick"), false)
}

func TestRunawayCodeEndsAndTheNextCallWorks(t *testing.T) {
	t.Parallel()
	r := start(t, entry(`
		let calls = 0
		app.http.get("/loop", () => { for (;;); })
		app.http.get("/later", async () => { await sleep(1); for (;;); })
		app.http.get("/deep", function f() { f() })
		app.http.get("/parse", () => JSON.parse("[".repeat(1e5)))
		app.http.get("/", async () => { await sleep(1); return ++calls })`), apptest.Set("script.timeLimit", "300ms"))
	for i, c := range [][]string{{"/loop", "time limit", "p/index.js:3"}, {"/later", "time limit", "p/index.js:4"}, {"/deep", "nested too deeply", "p/index.js:5"}, {"/parse", "nested too deeply"}} {
		r.want(c[0], 500, "*")
		r.logs(c...)
		r.want("/", 200, string(rune('1'+i)))
	}
}

func TestRequireReadsInsideTheFolderOnly(t *testing.T) {
	t.Parallel()
	r := start(t, with(entry(`app.http.get("/", req => { try { return [require(req.query.m)] } catch (e) { return e.message } })`), files{
		"secret.js":                       "module.exports = 'secret'",
		"p/lib/index.js":                  "\ufeffexports.a = 1; exports.b = require('./b').seen; exports.c = require('dep')",
		"p/lib/b.js":                      "#!/usr/bin/env node\nexports.seen = require('../lib').a // a cycle",
		"p/data.json":                     `{"z": 1, "a": 2}`,
		"p/node_modules/dep/package.json": `{"main": "main"}`,
		"p/node_modules/dep/main.js":      "module.exports = __filename",
	}))
	r.want("/?m=./lib", 200, `[{"a":1,"b":1,"c":"p/node_modules/dep/main.js"}]`)
	r.want("/?m=./data", 200, `[{"z":1,"a":2}]`)
	refused := map[string]string{
		"../secret": "outside", "./lib/../../secret.js": "outside", "dep/../../../secret": "outside", filepath.Join(r.dir, "secret.js"): "outside",
		"fs": "no Node.js modules", "node:fs": "no Node.js modules", "./nothing": "does not exist",
	}
	if os.Symlink(filepath.Join("..", "secret.js"), filepath.Join(r.dir, "p", "link.js")) == nil {
		refused["./link"] = "outside"
	}
	for spec, want := range refused {
		if got := r.Get("/?m=" + spec).Body; !strings.Contains(got, want) {
			t.Errorf("require %q: got %s, want %q", spec, got, want)
		}
	}
}

func TestUnloadsCleanly(t *testing.T) {
	r := start(t, entry(`
		app.insertHook("h"); app.registerHook("h", () => {})
		app.log.addHandler(() => {})
		setInterval(() => {}, 1)
		app.http.use("m", (req, res, next) => next())
		app.http.get("/", async () => { app.log.info("hi"); await app.emitHook("h"); return "ok" })
		return {remove() {}}`), apptest.Env("TENON_ENV", "local"))
	for _, name := range []string{"p", "script"} {
		r.CheckUnload(name, func() { r.want("/", 200, "ok") })
	}
}

func TestAHandlerThatNeverEndsIsCut(t *testing.T) {
	t.Parallel()
	r := start(t, entry(`app.http.get("/", () => new Promise(() => app.log.info("inside")))`), apptest.Set("host.drainTimeout", "100ms"))
	status := tu.Async(func() int { return r.Get("/").Status })
	r.logs("inside")
	tu.Equal(t, len(tu.Changed(t)(r.Host.Unload(t.Context(), "p")).Cut), 1)
	tu.Equal(t, tu.Recv(t, status), 503)
}
