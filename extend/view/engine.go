package view

import (
	"fmt"
	"io"
	"io/fs"
	"path"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend"
)

// Engines holds the engines by file extension: view.Engines.Add(self, ".pug", engine).
// html/template renders .html, .htm, .tmpl and .gohtml, unless an engine is added for them.
const Engines = extend.Registry[Engine]("view engine")

// An Engine renders the templates of one language, and escapes their values. It is called concurrently.
type Engine interface {
	Render(w io.Writer, page Page) error
}

// Page is what an Engine is asked to render. It belongs to one request: keep no part of it.
type Page struct {
	// Name and Layout are paths in Files, with their extensions. Layout may be "".
	Name, Layout string
	// Locals is of type Locals, unless the handler passed something other than a map.
	Locals any
	// Files opens the templates of the app and of all plugins, by name.
	Files fs.FS
	// Functions are the helpers and filters, bound to the request.
	Functions map[string]any
}

func builtIn(ext string) bool {
	return ext == ".html" || ext == ".htm" || ext == ".tmpl" || ext == ".gohtml"
}

// engine returns nil for html/template.
func (j *job) engine(ext string) (Engine, error) {
	all, err := Engines.All(j.c.UserContext(), j.self)
	for _, e := range all {
		if e.Name == ext || "."+e.Name == ext {
			return e.Value, nil
		}
	}
	if err == nil && !builtIn(ext) {
		err = fmt.Errorf("%w: no engine renders %q; add one to view.Engines", ErrNotFound, ext)
	}
	return nil, err
}

// Fiber makes an Engine of a Fiber view engine, or returns nil for nil. That reads its own files, and is
// given names without their extension. It is loaded when it is first used, and again only if that failed.
// Locals that are a map reach it as a fiber.Map, with the helpers and filters under "helpers".
func Fiber(views fiber.Views) Engine {
	if lo.IsNil(views) {
		return nil
	}
	e := &fiberEngine{views: views}
	e.arm()
	return e
}

type fiberEngine struct {
	views fiber.Views
	load  atomic.Pointer[func() error]
}

func (e *fiberEngine) arm() {
	load := sync.OnceValue(func() error {
		err := e.views.Load()
		if err != nil {
			e.arm()
		}
		return err
	})
	e.load.Store(&load)
}

func (e *fiberEngine) Render(w io.Writer, page Page) error {
	if err := (*e.load.Load())(); err != nil {
		return fmt.Errorf("load %T: %w", e.views, err)
	}
	binding := page.Locals
	if locals, ok := binding.(Locals); ok {
		binding = fiber.Map(lo.Assign(Locals{"helpers": page.Functions}, locals))
	}
	var layouts []string
	if page.Layout != "" {
		layouts = []string{strings.TrimSuffix(page.Layout, path.Ext(page.Layout))}
	}
	return e.views.Render(w, strings.TrimSuffix(page.Name, path.Ext(page.Name)), binding, layouts...)
}
