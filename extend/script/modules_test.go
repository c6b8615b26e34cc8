package script_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestTypeScriptAndESModules(t *testing.T) {
	t.Parallel()
	r := start(t, files{
		"p/index.ts": `import type { App } from "./tenon";
			import count, { total } from "./count.js";
			import old from "./old.cjs";
			import data from "./data.json";
			import { pages } from "./pages.mjs";
			import { createHash } from "node:crypto";
			enum Size { Small = 1 }
			export default async function (app: App): Promise<void> {
				const all: number[] = [];
				for await (const page of pages()) all.push(page);
				app.http.get("/", async () => [count(), total, old, data.n, Size.Small, all, (await import("./count")).total, createHash("md5").digest("hex").length]);
				app.http.get("/fail", () => { throw new Error("on purpose") });
			}`,
		"p/count.ts":  `export let total = 0; export default (): number => ++total`,
		"p/old.cjs":   `undeclared = "sloppy"; module.exports = undeclared`,
		"p/data.json": `{"n": 7}`,
		"p/pages.mjs": `import flagged from "./flagged.cjs"
			export async function* pages() { yield flagged.default; yield this === undefined ? 2 : 0 }`,
		"p/flagged.cjs": `exports.__esModule = true; exports.default = 1`,
	})
	r.want("/", 200, `[1,1,"sloppy",7,1,[1,2],1,32]`)
	r.want("/fail", 500, "*")
	r.logs("on purpose (p/index.ts:12)")
	route, _ := lo.Find(r.Journal.State().Effects(), func(e journal.Effect) bool { return e.Name == "GET /" })
	tu.Equal(t, route.At, "p/index.ts:11")
}

func TestWhatAModuleCannotDoIsAnError(t *testing.T) {
	t.Parallel()
	for source, want := range map[string]string{
		"import { nope } from './b.mjs'\nexport default () => nope": "does not provide an export named 'nope' (p/index.mjs:2)",
		"\nawait 1\nexport default () => {}":                        "move it into the function that the entry exports (p/index.mjs:2)",
		"export default () => { undeclared = 1 }":                   "undeclared is not defined",
		"import fs from 'node:fs'\nexport default () => fs":         "no Node.js modules",
		"export const x = 1":                                        "exports no function",
	} {
		tu.Fails(t, tu.Err(try(t, files{"p/index.mjs": source, "p/b.mjs": "export const yes = 1"})), nil, want)
	}
}

func TestPackagesResolveAsInNode(t *testing.T) {
	t.Parallel()
	const pnpm = "p/node_modules/.pnpm/"
	r := start(t, with(entry(`app.http.get("/", async req => { try { return [require(req.query.m)] } catch (e) { return e.message } })`), files{
		"p/package.json":                         `{"imports": {"#own": "./own.js"}}`,
		"p/own.js":                               `import v from "dual"; export const imported = v`,
		"p/node_modules/dual/package.json":       `{"main": "old.js", "exports": {".": {"browser": "./old.js", "import": "./new.mjs", "require": "./new.cjs"}, "./x/*": "./lib/*.js"}}`,
		"p/node_modules/dual/old.js":             `module.exports = "old"`,
		"p/node_modules/dual/new.cjs":            `module.exports = "required"`,
		"p/node_modules/dual/new.mjs":            `export default "imported"`,
		"p/node_modules/dual/lib/y.js":           `module.exports = "y"`,
		"p/node_modules/dep/index.js":            `module.exports = 1`,
		"p/node_modules/url/index.js":            `module.exports = "installed"`,
		pnpm + "a@1/node_modules/a/index.js":     `module.exports = require("dep")`,
		pnpm + "dep@2/node_modules/dep/index.js": `module.exports = 2`,
		// Nothing above the plugin's folder counts.
		"node_modules/above/index.js": `module.exports = "above"`,
		"package.json":                `{"browser": {"./p/own.js": false}, broken`,
		"tsconfig.json":               `{"compilerOptions": {"paths": {"dual": ["./secret.js"]}}}`,
		"secret.js":                   `module.exports = "secret"`,
	}))
	for link, to := range map[string]string{"p/node_modules/a": ".pnpm/a@1/node_modules/a", pnpm + "a@1/node_modules/dep": "../../dep@2/node_modules/dep"} {
		if err := os.Symlink(to, filepath.Join(r.dir, link)); err != nil {
			t.Skip(err)
		}
	}
	for spec, want := range map[string]string{"dual": `"required"`, "%23own": `{"imported":"imported"}`, "dual/x/y": `"y"`, "a": "2", "dep": "1", "url": `"installed"`} {
		r.want("/?m="+spec, 200, "["+want+"]")
	}
	tu.Equal(t, strings.Contains(r.Get("/?m=above").Body, "outside the plugin's folder"), true)
	tu.Equal(t, len(r.Journal.State().Findings()), 0)
	r.want("/?m=dual/old.js", 200, `["old"]`) // the first release took it
	r.logs("package-exports:dual/old.js")
}

func TestLargeIntegersCrossExactly(t *testing.T) {
	t.Parallel()
	const ids = `[731204958812345679,-18446744073709551615,9007199254740991,1e+30,0.12345678901234568,"731204958812345679"]`
	r := start(t, with(entry(`
		app.insertHook("pass", {kind: "filter"});
		app.registerFilter("pass", v => v);
		app.http.post("/", req => app.applyFilter("pass", req.body));
		app.http.get("/", () => [typeof app.config.p.id, String(app.config.p.id), JSON.stringify({id: 1n}, (k, v) => typeof v === "bigint" ? "own" : v)]);
		app.http.get("/sum", () => app.config.p.id + 1)`), files{"config/config.default.yaml": "p: {id: 731204958812345679}"}))
	tu.Equal(t, r.Do("POST", "/", ids, "Content-Type: application/json").Body, ids)
	r.want("/", 200, `["bigint","731204958812345679","{\"id\":\"own\"}"]`)
	r.want("/sum", 500, "*")
	r.logs("Cannot mix BigInt")
}
