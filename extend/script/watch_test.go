package script_test

import (
	"slices"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks/journal"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

var local = fx.Options(apptest.Env("TENON_ENV", "local"), apptest.Set("watcher.debounce", "10ms"))

func says(name, expression string) files {
	return files{name + "/index.js": `module.exports = app => { app.http.get("/` + name + `", () => ` + expression + `) }`}
}

func TestASaveReloads(t *testing.T) {
	t.Parallel()
	r := start(t, says("p", "1"), local)
	r.save(says("p", "2"))
	r.serves("/p", "2")

	for _, broken := range []struct{ file, content, why string }{
		{"p/index.js", "\nlet = = 1", "(p/index.js:2)"},
		{"p/index.js", "module.exports = async app => { app.http.get('/p', () => 0); throw Error('halfway') }", "halfway"},
		{"p/meta.json", "{", "meta.json"},
	} {
		r.save(files{broken.file: broken.content})
		r.logs("the old version keeps serving", broken.why)
		r.want("/p", 200, "2")
	}
	r.save(with(says("p", "require('./lib/n') + app.config.get('p.n', 0)"), files{"p/meta.json": `{"name": "p"}`, "p/lib/n.js": "module.exports = 3"}))
	r.serves("/p", "3")
	r.save(files{"p/lib/n.js": "module.exports = 4"})
	r.serves("/p", "4")
	r.save(files{"p/config/config.default.yaml": "p: {n: 10}"})
	r.serves("/p", "14")
	r.save(files{"config/config.local.yaml": "p: {n: 20}"})
	r.serves("/p", "24")
}

func TestANewEntryLoads(t *testing.T) {
	t.Parallel()
	r := start(t, says("p", "1"), local)
	r.save(files{"config/plugin.yaml": "p: {path: p}\nq: {path: q}"})
	r.logs("refused", "there is no folder")
	r.save(files{"q/meta.json": `{"name": "q"}`, "q/index.js": "throw Error('unfinished')"})
	r.logs("refused", "unfinished (q/index.js:1)")
	r.save(says("q", "2"))
	r.serves("/q", "2")

	r.save(files{"moved/meta.json": `{"name": "q"}`, "moved/index.js": says("q", "3")["q/index.js"]})
	r.save(files{"config/plugin.yaml": "p: {path: p}\nq: {path: moved}"})
	r.serves("/q", "3")
	r.save(files{"config/plugin.yaml": "p: {path: p}"})
	r.logs("unloaded=[q]")
	r.want("/q", 404, "*")
}

func TestASaveRetriesAFailedLoadButUndoesNoUnload(t *testing.T) {
	t.Parallel()
	r := start(t, with(says("p", "1"), says("q", "1"), files{"config/plugin.yaml": "p: {path: p}\nq: {path: q}", "q/meta.json": `{"name": "q"}`}), local)
	tu.Changed(t)(r.Host.Unload(t.Context(), "p"))
	r.save(files{"p/index.js": "throw Error('broken')"})
	for _, n := range []string{"2", "3"} { // by now the save of p has been seen
		r.save(says("q", n))
		r.serves("/q", n)
	}
	tu.Equal(t, r.log.Has("broken"), false)

	_, err := r.Host.Load(t.Context(), "p")
	tu.Fails(t, err, nil, "broken")
	r.save(says("p", "2"))
	r.serves("/p", "2")
}

func TestOnlyLocalWatchesUnlessSet(t *testing.T) {
	t.Parallel()
	watches := func(opts ...fx.Option) bool {
		return slices.ContainsFunc(start(t, says("p", "1"), opts...).Journal.State().Effects(), func(e journal.Effect) bool { return e.Type == "watch" })
	}
	prod := apptest.Env("TENON_ENV", "prod")
	tu.Equal(t, []bool{watches(prod), watches(prod, apptest.Set("script.watch", true)), watches(local, apptest.Set("script.watch", false))}, []bool{false, true, false})

	r := start(t, with(says("p", "1"), files{"config/plugin.yaml": "p: {path: p}\nscript: false\nwatcher: false"}), local)
	r.want("/p", 200, "1")
}
