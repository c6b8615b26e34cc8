package catalog_test

import (
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"testing/fstest"

	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

const (
	base = "config/plugin.yaml"
	prod = "config/plugin.prod.yaml"
)

func TestFilesSwitchAndArrange(t *testing.T) {
	for name, c := range map[string]struct {
		app, bundle tree
		want        string
	}{
		"no files":                  {want: "ant bee cow dog"},
		"an empty file":             {app: tree{base: "# nothing\n"}, want: "ant bee cow dog"},
		"spellings":                 {app: tree{base: "ant: no\nbee: {enable: off}\ncow: yes\ndog: {}"}, want: "-ant -bee cow dog"},
		"json":                      {app: tree{"config/plugin.json": `{"$schema": "x", "dog": false, "ant": true}`}, want: "-dog bee cow ant"},
		"toml":                      {app: tree{"config/plugin.toml": "cow = true\n[bee]\nenable = false"}, want: "ant cow -bee dog"},
		"the others keep places":    {app: tree{base: "dog: true\nant: true\ncow: true"}, want: "dog bee ant cow"},
		"the env file wins":         {app: tree{base: "ant: false\nbee: true", prod: "bee: false\nant: true"}, want: "ant -bee cow dog"},
		"another env's file":        {app: tree{"config/plugin.local.yaml": "ant: false"}, want: "ant bee cow dog"},
		"a map alone doesn't start": {app: tree{base: "ant: false", prod: "ant: {env: [prod]}"}, want: "-ant bee cow dog"},
		"env replaces":              {app: tree{base: "ant: {env: [local]}\nbee: {env: [local]}", prod: "bee: {env: []}"}, want: "-ant bee cow dog"},
		"off and absent":            {app: tree{base: "profiler: false"}, want: "ant bee cow dog"},
		"package":                   {app: tree{base: "ant: {package: example.com/ant}"}, want: "ant bee cow dog"},
		"a bundle":                  {bundle: tree{"plugin.yaml": "bee: false\nant: true", prod: "dog: false"}, want: "-bee ant cow -dog"},
		"the app is above a bundle": {
			bundle: tree{prod: "bee: false\nant: true"}, app: tree{base: "ant: true\nbee: true"}, want: "ant bee cow dog",
		},
		"paths follow": {
			app:  tree{base: "yak: {path: y}\ncow: {path: c}\nelk: {path: e}\nant: true", "y/meta.json": `{"name": "yak"}`, "e/meta.json": `{"name": "elk"}`, "c/meta.json": `{"name": "cow"}`},
			want: "cow bee ant dog yak elk",
		},
		"a path taken back": {app: tree{base: "ant: {path: nowhere}", prod: `ant: {path: ""}`}, want: "ant bee cow dog"},
	} {
		t.Run(name, func(t *testing.T) {
			bundle := &settings.Files{FS: os.DirFS(write(t, c.bundle))}
			in := catalog.Input{Dir: write(t, c.app), Env: "prod", Decls: decls("ant bee cow dog"), Bundles: []*settings.Files{bundle, bundle}}
			equal(t, list(build(t, in)), c.want)
		})
	}
}

func TestFilesRefused(t *testing.T) {
	for _, c := range []struct {
		text     string
		sentinel error
		want     string
	}{
		{"ordres: true", catalog.ErrMissing, `plugin "ordres" is not compiled in and has no path; did you mean "orders"?`},
		{"ordres: false", catalog.ErrMissing, `no plugin "ordres" to switch off; did you mean "orders"?`},
		{"profiler: true", catalog.ErrMissing, `pass it to fx.New, or give it a path`},
		{"profiler: {package: example.com/prof}", catalog.ErrMissing, `package "example.com/prof" is not compiled in`},
		{"shop: {enable: false, package: example.com/orders}", catalog.ErrInvalid, `names its plugin "orders"`},
		{"orders: {package: example.com/shop}", catalog.ErrInvalid, `comes from "example.com/orders" (orders/plugin.go:7)`},
		{"shop: {path: greet}", catalog.ErrInvalid, `the key is "shop", but greet/meta.json:1 names the plugin "greeter"`},
		{"shop: {path: nowhere}", catalog.ErrMissing, `there is no folder`},
		{"greeter: {path: greet/meta.json}", catalog.ErrMissing, `is a file; path names the folder`},
		{"shop: {path: config}", catalog.ErrInvalid, `config/meta.json: cannot read the file`},
		{"orders:", catalog.ErrInvalid, `want true, false or a map`},
		{"orders: [a]", catalog.ErrInvalid, `got a list`},
		{"orders: plugins/orders", catalog.ErrInvalid, `write {path: plugins/orders}`},
		{"orders: maybe", catalog.ErrInvalid, `want true or false`},
		{"orders: {enable: }", catalog.ErrInvalid, `orders.enable has no value`},
		{"orders: {env: }", catalog.ErrInvalid, `orders.env has no value`},
		{"orders: {path: }", catalog.ErrInvalid, `orders.path has no value`},
		{"orders: {enabled: false}", catalog.ErrInvalid, `did you mean "enable"?`},
		{"orders: {path: [a]}", catalog.ErrInvalid, `orders.path: want a single value`},
		{"orders: {env: prod}", catalog.ErrInvalid, `want a list`},
		{"orders: {dependencies: db}", catalog.ErrInvalid, `want a list`},
		{"main: false", catalog.ErrInvalid, `reserved`},
	} {
		t.Run(c.text, func(t *testing.T) {
			dir := write(t, tree{base: "# plugins\n" + c.text, "greet/meta.json": `{"name": "greeter"}`})
			_, err := catalog.Build(catalog.Input{Dir: dir, Decls: decls("orders")})
			wantError(t, err, c.sentinel, base+":2: ", c.want)
		})
	}
}

func TestInputRefused(t *testing.T) {
	_, err := catalog.Build(catalog.Input{Dir: t.TempDir(), Env: "../x"})
	wantError(t, err, catalog.ErrInvalid, "environment name")
	_, err = catalog.Build(catalog.Input{Dir: write(t, tree{base: "", "config/plugin.json": ""})})
	wantError(t, err, catalog.ErrInvalid, "keep one")
	bundle := &settings.Files{FS: fstest.MapFS{"plugin.yaml": {Data: []byte("a: 7")}}}
	_, err = catalog.Build(catalog.Input{Dir: t.TempDir(), Bundles: []*settings.Files{bundle}})
	wantError(t, err, catalog.ErrInvalid, "bundle/plugin.yaml:1")
}

func TestPathWins(t *testing.T) {
	elsewhere := write(t, tree{"meta.json": `{"name": "far"}`})
	dir := write(t, tree{
		base:              "orders: {package: example.com/other, path: ./dev/../dev/o}\nfar: {path: " + strconv.Quote(elsewhere) + "}",
		"dev/o/meta.json": "{\"name\": \"orders\", \"type\": \"simple\",\n\"env\": [\"test\"]}",
	})
	t.Chdir(dir)
	equal(t, build(t, catalog.Input{Decls: []*catalog.Decl{decl("orders", "db")}}), []*catalog.Entry{
		{
			Meta: catalog.Meta{Name: "orders", Type: "simple", Env: []string{"test"}}, Path: filepath.Join(dir, "dev", "o"),
			Off: `its env is [test] (dev/o/meta.json:2), and the environment is "local"`, OutsideEnv: true,
		},
		{Meta: catalog.Meta{Name: "far"}, Path: elsewhere},
	})
}

func TestOverridesLeaveTheDeclAlone(t *testing.T) {
	api := decl("api", "db", "cache?", "trace?")
	in := catalog.Input{Env: "prod", Decls: []*catalog.Decl{api}, Dir: write(t, tree{
		base: "api: {dependencies: [cache, {name: db, optional: true}, auth]}",
		prod: "api: {env: [prod], dependencies: [{name: audit, optional: true}]}",
	})}
	equal(t, build(t, in)[0].Meta, catalog.Meta{
		Name: "api", Env: []string{"prod"}, Dependencies: dependencies("db", "cache", "trace?", "auth", "audit?"),
	})
	equal(t, os.RemoveAll(filepath.Join(in.Dir, "config")), nil)
	equal(t, build(t, in)[0].Meta, decl("api", "db", "cache?", "trace?").Meta)
}

func TestABrokenPluginMayBeOff(t *testing.T) {
	broken := decl("broken")
	_, broken.Err = catalog.ParseMeta([]byte(`{"name": "broken", "typ": ""}`), "meta.json")
	in := catalog.Input{Env: "prod", Decls: append(decls("moved"), broken), Dir: write(t, tree{
		prod: "moved: {enable: false, package: x}\nbroken: false\ndev: {path: nowhere, env: [local]}",
	})}
	entries := build(t, in)
	equal(t, list(entries), "-moved -broken -dev")
	wantError(t, entries[0].Err, catalog.ErrInvalid, `package is "x"`)
	wantError(t, entries[1].Err, catalog.ErrInvalid, "broken/plugin.go:7", `unknown key "typ"`)
	wantError(t, entries[2].Err, catalog.ErrMissing, "nowhere")

	in.Env = "local"
	_, err := catalog.Build(in)
	wantError(t, err, catalog.ErrInvalid, "broken/plugin.go:7")
	_, err = catalog.Build(catalog.Input{Dir: in.Dir, Decls: []*catalog.Decl{{At: "x.go:1", Err: os.ErrNotExist}}})
	wantError(t, err, os.ErrNotExist, "x.go:1")
}

func TestOneNameOnePlugin(t *testing.T) {
	dir := write(t, tree{base: "db: {package: example.com/db}"})
	db, twin, api := decl("db"), decl("db"), decl("api")
	twin.At = "twin/plugin.go:9"
	fake := &catalog.Decl{Meta: db.Meta, At: "db_test.go:3", Replaces: true}
	other := *fake

	equal(t, list(build(t, catalog.Input{Dir: dir, Decls: []*catalog.Decl{db, api, db}})), "db api")
	equal(t, list(build(t, catalog.Input{Dir: t.TempDir(), Decls: []*catalog.Decl{api, fake}})), "api db")
	for _, all := range [][]*catalog.Decl{{fake, api, db}, {api, db, fake, fake}} {
		entries := build(t, catalog.Input{Dir: dir, Decls: all})
		equal(t, list(entries), "api db")
		equal(t, entries[1].Decl == fake, true)
	}
	_, err := catalog.Build(catalog.Input{Dir: dir, Decls: []*catalog.Decl{db, twin}})
	wantError(t, err, catalog.ErrDuplicate, "db/plugin.go:7", "twin/plugin.go:9")
	_, err = catalog.Build(catalog.Input{Dir: dir, Decls: []*catalog.Decl{db, fake, &other}})
	wantError(t, err, catalog.ErrDuplicate, "db_test.go:3")
}
