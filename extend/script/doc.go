// Package script loads plugins that are written in JavaScript or TypeScript. It runs them on goja, so nothing
// needs installing.
//
//	fx.New(app.Module(), script.Plugin).Run()
//
// An entry of config/plugin.yaml with a path then names a folder with a meta.json and an index.js or index.ts:
//
//	export default function (app) {
//		app.http.get("/hello/:name", req => ({hi: req.params.name}))
//	}
//
// That is a plugin like any other: what it registers is an effect, and it can be reloaded while the
// app serves. In the environment local, saving a file does that. Go plugins offer services to
// scripts through [Exposed], and tenon.d.ts describes app to an editor.
//
// Scripts are trusted code: their time and their recursion are limited, but not their memory.
package script
