package static_test

import (
	"embed"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/static"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

//go:embed testdata/app
var embedded embed.FS

func files(content string, names ...string) fx.Option {
	fsys := fstest.MapFS{}
	for _, name := range names {
		fsys[name] = &fstest.MapFile{Data: []byte(content)}
	}
	return static.Files(fsys)
}

func TestRangesAndConditions(t *testing.T) {
	const text = "0123456789"
	dir := tu.Dir(t, map[string]string{"app/public/disk.txt": text})
	a := apptest.Start(t, app.Dir(dir), static.Plugin, files(text, "memory.txt"))
	for _, path := range []string{"/public/disk.txt", "/public/memory.txt"} {
		etag := a.Get(path).Header.Get("ETag")
		for _, c := range []struct {
			headers    string
			status     int
			body, span string
		}{
			{"Accept: */*", 200, text, ""},
			{"Range: bytes=2-4", 206, "234", "bytes 2-4/10"},
			{"Range: bytes=-2", 206, "89", "bytes 8-9/10"},
			{"Range: bytes=7-99", 206, "789", "bytes 7-9/10"},
			{"Range: bytes=10-", 416, "Requested Range Not Satisfiable", "bytes */10"},
			{"Range: bytes=0-1,4-5", 200, text, ""},
			{"Range: bytes=0-1\nIf-Range: " + etag, 206, "01", "bytes 0-1/10"},
			{"Range: bytes=0-1\nIf-Range: \"old\"", 200, text, ""},
			{`If-None-Match: "old", W/` + etag, 304, "", ""},
			{`If-None-Match: "old"`, 200, text, ""},
			{`If-Match: "old"`, 412, "Precondition Failed", ""},
		} {
			r := a.Get(path, strings.Split(c.headers, "\n")...)
			if r.Status != c.status || r.Body != c.body || r.Header.Get("Content-Range") != c.span {
				t.Errorf("%s with %q: got %+v", path, c.headers, r)
			}
		}
		r := a.Do("HEAD", path, "")
		tu.Equal(t, []string{r.Body, r.Header.Get("Content-Length"), r.Header.Get("ETag")}, []string{"", "10", etag})
		tu.Equal(t, a.Do("POST", path, "").Status, 405)
		tu.Equal(t, a.Do("POST", path+".none", "").Status, 404)
	}
	since := a.Get("/public/disk.txt").Header.Get("Last-Modified")
	tu.Equal(t, a.Get("/public/disk.txt", "If-Modified-Since: "+since).Status, 304)
}

func TestNamesAndTypes(t *testing.T) {
	a := apptest.Start(t, static.Plugin, files("<html>", "a/b/c.CSS", "é +.json", "blob"), files("", "empty.png"))
	for path, want := range map[string]string{
		"a/b/c.CSS": "text/css; charset=utf-8", "%C3%A9%20+.json?v=1": "application/json",
		"blob": "application/octet-stream", "empty.png": "image/png",
	} {
		tu.Equal(t, a.Get("/public/"+path).Header.Get("Content-Type"), want)
	}
}

func TestNothingOutsideTheFolder(t *testing.T) {
	dir := tu.Dir(t, map[string]string{
		"app/secret": "x", "app/public/.env": "x", "app/public/.git/config": "x", "app/public/sub/ok": "ok",
	})
	public := filepath.Join(dir, "app/public")
	for link, target := range map[string]string{"out": "../secret", "up": "..", "abs": filepath.Join(dir, "app/secret"), "in": "sub/ok"} {
		tu.OK(t, os.Symlink(target, filepath.Join(public, link)))
	}
	a := apptest.Start(t, app.Dir(dir), static.Plugin, static.Files(os.DirFS(public)))
	tu.Equal(t, a.Get("/public/in").Body, "ok")
	for _, path := range []string{
		"", "sub", "sub/", "sub//ok", "sub/ok/x", "../secret", "%2e%2e/secret", "..%2fsecret", "..%5csecret", "sub/ok%00",
		".env", "%2eenv", ".git/config", "out", "up/secret", "abs", strings.Repeat("x", 300),
	} {
		if r := a.Get("/public/" + path); r.Status != 404 {
			t.Errorf("%q: got %+v", path, r)
		}
	}
}

func TestMissFallsThrough(t *testing.T) {
	for _, pattern := range []string{"/public/*", "/public/+", "/public/:name", "/public/:name/*", "/*"} {
		a := apptest.Start(t, static.Plugin, files("file", "a"), fx.Invoke(func(r *http.Router) { r.All(pattern, tu.Text("route")) }))
		tu.Equal(t, a.Get("/public/a").Body+" "+a.Get("/public/b").Body, "file route")
	}
}

func TestGuardsCoverFiles(t *testing.T) {
	var guard *hooks.Handle
	a := apptest.Start(t, static.Plugin, files("x", "paid/a", "free"), fx.Invoke(func(r *http.Router) {
		guard = r.Use("auth", func(*fiber.Ctx) error { return fiber.ErrUnauthorized }, http.Match("/public/paid"), http.Guard())
	}))
	for _, path := range []string{"/public/paid/a", "/PUBLIC/paid/a", "/public/%70aid/a", "/public/paid%2fa", "/public//paid/a"} {
		tu.Equal(t, a.Get(path).Status, 401)
	}
	tu.OK(t, guard.Undo())
	tu.Equal(t, a.Get("/public/paid/a").Status, 503)
	tu.Equal(t, a.Get("/public/free").Status, 200)
}

func TestEditShowsAtOnceInLocal(t *testing.T) {
	dir := t.TempDir()
	a := apptest.Start(t, app.Dir(dir), static.Plugin, apptest.Env("TENON_ENV", "local"))
	r := a.Get("/public/a")
	tu.Equal(t, r.Status, 404)
	for _, text := range []string{"one", "two"} {
		tu.WriteFile(t, filepath.Join(dir, "app/public/a"), text)
		r = a.Get("/public/a", "If-None-Match: "+r.Header.Get("ETag"))
		tu.Equal(t, r.Body+" "+r.Header.Get("Cache-Control"), text+" no-cache")
	}
}

func TestSettings(t *testing.T) {
	a := apptest.Start(t, static.Plugin, files("x", "a"), apptest.Env("TENON_ENV", "prod"))
	tu.Equal(t, a.Get("/public/a").Header.Get("Cache-Control"), "max-age=3600")
	a = apptest.Start(t, static.Plugin, files("x", "a"), apptest.Set("static.prefix", "/"), apptest.Set("static.maxAge", "1m"))
	tu.Equal(t, a.Get("/a").Header.Get("Cache-Control"), "max-age=60")
	tu.Fails(t, tu.Err(apptest.Try(t, static.Plugin, apptest.Set("static.prefix", "/:x"))), config.ErrInvalid, "plain path")
	tu.Fails(t, tu.Err(apptest.Try(t, static.Plugin, apptest.Set("static.maxAge", "-1s"))), config.ErrInvalid, "maxAge")
	tu.Fails(t, tu.Err(apptest.Try(t, static.Files(nil))), fs.ErrInvalid, "nil")
}

func TestEmbeddedAndNested(t *testing.T) {
	sub, err := fs.Sub(embedded, "testdata")
	tu.OK(t, err)
	a := apptest.Start(t, static.Plugin, static.Files(sub), files("x", "public/a"), files("y", "app/b"))
	tu.Equal(t, a.Get("/public/a").Body+a.Get("/public/app/b").Body, "xy")
	etag := a.Get("/public/site.css").Header.Get("ETag")
	tu.Equal(t, a.Get("/public/site.css", "If-None-Match: "+etag).Status, 304)
	tu.Equal(t, a.Get("/public/app/view/home.html").Status, 404)
}

func TestOrderAndUnload(t *testing.T) {
	dir := tu.Dir(t, map[string]string{"app/public/a": "disk"})
	a := apptest.Start(t, app.Dir(dir), files("main", "a", "b"),
		tu.Plugin("early", files("early", "a", "b", "c", "d")), static.Plugin,
		tu.Plugin("late", files("late", "a", "b", "c"), files("late", "e")))
	get := func() (all []string) {
		for _, name := range []string{"a", "b", "c", "d", "e"} {
			a.Do("HEAD", "/public/"+name, "")
			all = append(all, a.Get("/public/"+name).Body)
		}
		return all
	}
	for _, name := range []string{"static", "late"} {
		a.CheckUnload(name, func() { tu.Equal(t, get(), []string{"disk", "main", "late", "early", "late"}) })
	}
	tu.Changed(t)(a.Host.Unload(t.Context(), "late"))
	tu.Equal(t, get()[2], "early")
	tu.Equal(t, a.Get("/public/e").Status, 404)
}
