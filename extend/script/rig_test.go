package script_test

import (
	"log/slog"
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/script"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

type files = map[string]string

// rig is an app with one script plugin, in the folder p.
type rig struct {
	*apptest.App
	t   *testing.T
	dir string
	log *tu.Notes
}

// entry makes an index.js whose lines are body's.
func entry(body string) files {
	return files{"p/index.js": "const sleep = ms => new Promise(r => setTimeout(r, ms)); module.exports = async function (app) {" + body + "\n}"}
}

func with(all ...files) files {
	merged := files{}
	for _, f := range all {
		maps.Copy(merged, f)
	}
	return merged
}

func try(t *testing.T, f files, opts ...fx.Option) (*rig, error) {
	t.Helper()
	f = with(files{"config/plugin.yaml": "p: {path: p}", "p/meta.json": `{"name": "p"}`}, f)
	maps.DeleteFunc(f, func(_, content string) bool { return content == "" })
	r := &rig{t: t, dir: tu.Dir(t, f), log: new(tu.Notes)}
	var err error
	r.App, err = apptest.Try(t, script.Plugin, app.Dir(r.dir), app.LogHandler(slog.NewTextHandler(r.log, nil)), fx.Options(opts...))
	return r, err
}

func start(t *testing.T, f files, opts ...fx.Option) *rig {
	t.Helper()
	r, err := try(t, f, opts...)
	tu.OK(t, err)
	return r
}

func (r *rig) want(path string, status int, body string) {
	r.t.Helper()
	if got := r.Get(path); got.Status != status || body != "*" && got.Body != body {
		r.t.Errorf("GET %s: got %d %s, want %d %s\n%s", path, got.Status, got.Body, status, body, strings.Join(r.log.Take(), ""))
	}
}

func (r *rig) serves(path, body string) {
	r.t.Helper()
	tu.Eventually(r.t, path+" to answer "+body, func() bool { return r.Get(path).Body == body })
}

func (r *rig) logs(parts ...string) {
	r.t.Helper()
	tu.Eventually(r.t, "a log line with "+strings.Join(parts, " and "), func() bool { return r.log.Has(parts...) })
}

func (r *rig) save(f files) {
	r.t.Helper()
	for name, content := range f {
		tu.WriteFile(r.t, filepath.Join(r.dir, name), content)
	}
}
