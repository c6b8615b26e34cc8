package view_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/fstest"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/extend/view"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func files(pairs ...string) fx.Option {
	fsys := fstest.MapFS{}
	for i := 0; i < len(pairs); i += 2 {
		fsys[pairs[i]] = &fstest.MapFile{Data: []byte(pairs[i+1])}
	}
	return view.Files(fsys)
}

// start serves the page that the query names at /, and any error as its text.
func start(t *testing.T, opts ...fx.Option) *apptest.App {
	return apptest.Start(t, view.Plugin, fx.Options(opts...), fx.Invoke(func(r *http.Router) {
		r.OnError(func(c *fiber.Ctx, err error) error { return c.Status(500).SendString(err.Error()) })
		r.Get("/", func(c *fiber.Ctx) error {
			c.Locals("User", "ada")
			c.Locals("Text", "hidden")
			var opts []view.Option
			if layout, ok := c.Queries()["layout"]; ok {
				opts = append(opts, view.Layout(layout))
			}
			return view.Render(c, c.Query("page"), view.Locals{"Text": c.Query("text")}, opts...)
		})
	}))
}

func fails(t *testing.T, r apptest.Response, part string) {
	t.Helper()
	if r.Status != 500 || !strings.Contains(r.Body, part) {
		t.Errorf("got %d %q, want an error with %q", r.Status, r.Body, part)
	}
}

func TestLayoutsAndPartials(t *testing.T) {
	a := start(t, apptest.Set("view.layout", "layout"), files(
		"layout.html", `{{template "parts/head" .}}[{{block "content" .}}none{{end}}]`,
		"parts/head.html", `{{block "title" .}}site{{end}}`,
		"other.html", `({{template "content" .}})`,
		"plain.html", `{{.User}} {{.Text}}{{.Missing}}`,
		"blocks.html", `{{define "title"}}own{{end}} {{define "content"}}{{if .User}}{{template "plain.html" .}}{{end}}{{end}}`,
		"link.tmpl", `<a href="{{.Text}}">`,
		"empty.html", ``,
	))
	for query, want := range map[string]string{
		"plain&text=%3Cb%3E{{.User}}":  "site[ada &lt;b&gt;{{.User}}]",
		"plain.html&layout=other":      "(ada )",
		"plain&layout=":                "ada ",
		"blocks":                       "own[ada ]",
		"blocks&layout=":               "ada ",
		"empty":                        "site[]",
		"link.tmpl&text=javascript:go": `site[<a href="#ZgotmplZ">]`,
	} {
		for range 2 { // the second comes from the cache
			r := a.Get("/?page=" + query)
			tu.Equal(t, r.Body, want)
			tu.Equal(t, r.Header.Get("Content-Type"), "text/html; charset=utf-8")
		}
	}
}

func TestErrorsGiveFileAndLine(t *testing.T) {
	a := start(t, files("syntax.html", "\n{{if}}", "run.html", "a\n\n{{index .User 9}}", "call.html", "\n{{nope}}",
		"outer.html", `{{template "run" .}}`, "lost.html", "\n{{template \"gone\"}}", "frame.html", `{{template "content" .}}`, "a.pug", ""))
	for query, want := range map[string]string{
		"syntax": "syntax.html:2", "run": "run.html:3", "run&layout=frame": "run.html:3", "outer": "run.html:3",
		"call": "call.html:2", "lost": "lost.html:2", "gone": "looked in", "run&layout=gone": "its layout",
		"a.pug": "no engine", "../x": "inside the view folder", "": "empty",
	} {
		fails(t, a.Get("/?page="+query), want)
	}
	tu.Changed(t)(a.Host.Unload(t.Context(), "view"))
	fails(t, a.Get("/?page=run"), "add view.Plugin")
	tu.Fails(t, tu.Err(apptest.Try(t, view.Plugin, apptest.Set("view.extension", "html"))), config.ErrInvalid, "dot")
	tu.Fails(t, tu.Err(apptest.Try(t, view.Files(nil))), fs.ErrInvalid, "nil")
}

type person struct{ Name string }

func (p person) Loud() string { return strings.ToUpper(p.Name) }

func TestRenderString(t *testing.T) {
	a := start(t, files("view/name.html", "{{.Name}}"), fx.Invoke(func(r *http.Router) {
		r.Get("/string", func(c *fiber.Ctx) error {
			c.Locals("User", "ada")
			one, err1 := view.RenderString(c, `{{template "name" .}} {{.Loud}} {{local "User"}}`, person{"a&b"})
			two, err2 := view.RenderString(c, `{{.User}} {{.N}}`, map[string]int{"N": 1})
			three, err3 := view.RenderString(c, `{{.User}}`, nil)
			missing := errors.Is(view.Render(c, "gone", nil), view.ErrNotFound)
			_, _ = fmt.Fprintf(c, "%s|%s|%s|%t", one, two, three, missing)
			return errors.Join(err1, err2, err3)
		})
	}))
	tu.Equal(t, a.Get("/string").Body, "a&amp;b A&amp;B ada|ada 1|ada|true")
}

func TestCacheByEnvironment(t *testing.T) {
	for env, want := range map[string]string{"local": "two", "prod": "one"} {
		dir := tu.Dir(t, map[string]string{"app/view/a.html": "one"})
		a := start(t, app.Dir(dir), apptest.Env("TENON_ENV", env), files("a.html", "main"))
		tu.Equal(t, a.Get("/?page=a").Body, "one")
		tu.WriteFile(t, filepath.Join(dir, "app/view/a.html"), "two")
		tu.Equal(t, a.Get("/?page=a").Body, want)
	}
}

func TestHelpersAndUnload(t *testing.T) {
	theme := tu.Plugin("theme", files("app/view/a.html", "theme", "app/view/b.html", "theme"), fx.Invoke(func(self *plugin.Instance) {
		extend.Helper(self, "query", func(c *fiber.Ctx, key string) string { return c.Query(key) })
		extend.Filter(self, "sign", func(s string) string { return s + " " + self.Name() })
	}))
	a := start(t, tu.Plugin("base", files("b.html", "base")), theme, files("a.html", `{{query "text" | sign}}`))
	var wg sync.WaitGroup
	for i := range 8 {
		wg.Go(func() {
			for n := range 20 {
				text := fmt.Sprint(i, "-", n)
				tu.Equal(t, a.Get("/?page=a&text="+text).Body, text+" theme")
			}
		})
	}
	wg.Wait()
	for _, name := range []string{"view", "theme"} {
		a.CheckUnload(name, func() { tu.Equal(t, a.Get("/?page=a").Body+a.Get("/?page=b").Body, " themetheme") })
	}
	tu.Changed(t)(a.Host.Unload(t.Context(), "theme"))
	tu.Equal(t, a.Get("/?page=b").Body, "base")
	fails(t, a.Get("/?page=a"), `a.html:1: function "query" not defined`)
}

type raw struct{}

func (raw) Render(w io.Writer, page view.Page) error {
	text, err := fs.ReadFile(page.Files, page.Name)
	_, _ = fmt.Fprint(w, string(text), page.Layout)
	return err
}

type fiberViews struct{ loads int }

func (v *fiberViews) Load() error {
	if v.loads++; v.loads == 1 {
		return errors.New("not yet")
	}
	return nil
}

func (v *fiberViews) Render(w io.Writer, name string, binding any, layouts ...string) error {
	_, err := fmt.Fprintln(w, name, binding.(fiber.Map)["User"], layouts, v.loads)
	return err
}

func TestEngines(t *testing.T) {
	a := start(t, apptest.Set("view.layout", "layout.html"), files("a.txt", "{{raw}}"), tu.Plugin("engines", fx.Invoke(func(self *plugin.Instance) {
		view.Engines.Add(self, ".txt", raw{})
		view.Engines.Add(self, ".pug", view.Fiber(&fiberViews{}))
	})))
	tu.Equal(t, a.Get("/?page=a.txt").Body, "{{raw}}")
	fails(t, a.Get("/?page=a.pug"), "not yet")
	tu.Equal(t, a.Get("/?page=a.pug").Body, "a ada [] 2\n")
	tu.Equal(t, a.Get("/?page=a.pug&layout=main").Body, "a ada [main] 2\n")
	tu.Changed(t)(a.Host.Unload(t.Context(), "engines"))
	fails(t, a.Get("/?page=a.txt"), "no engine")
}
