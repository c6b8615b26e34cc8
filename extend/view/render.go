package view

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"reflect"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/extend"
)

// ErrNotFound is wrapped by the error for a template that no folder has, or whose extension has no engine.
var ErrNotFound = errors.New("template not found")

// Locals are the values that a template sees.
type Locals map[string]any

// An Option adjusts one Render.
type Option struct{ layout *string }

// Layout puts the page in that layout instead of the one in config. "" means none.
func Layout(name string) Option { return Option{layout: &name} }

// Render makes the named template the body of the response, as HTML. It keeps the status, and after an
// error the response is as it was.
//
// locals is nil, a map with string keys, or any other value, such as a struct. A map is laid over the
// request's c.Locals. Other values are passed as they are: {{local "name"}} reads c.Locals then.
func Render(c *fiber.Ctx, name string, locals any, opts ...Option) error {
	var out bytes.Buffer
	j, err := begin(c, locals)
	if err == nil {
		err = j.render(&out, name, opts)
	}
	if err != nil {
		return fmt.Errorf("render view %q: %w", name, err)
	}
	c.Set(fiber.HeaderContentType, fiber.MIMETextHTMLCharsetUTF8)
	return c.Send(out.Bytes())
}

// RenderString renders tpl, the text of an html/template, with no layout. It leaves the response alone.
// tpl is code: pass what a user wrote in locals.
func RenderString(c *fiber.Ctx, tpl string, locals any) (string, error) {
	var out bytes.Buffer
	j, err := begin(c, locals)
	if err == nil {
		err = j.renderText(&out, tpl)
	}
	if err != nil {
		return "", fmt.Errorf("render a string: %w", err)
	}
	return out.String(), nil
}

// job is one rendering.
type job struct {
	*renderer
	c         *fiber.Ctx
	files     layers
	functions map[string]any
	locals    any
}

func begin(c *fiber.Ctx, locals any) (*job, error) {
	r, err := current.Get(c)
	if errors.Is(err, extend.ErrNotFound) {
		return nil, fmt.Errorf("%w; add view.Plugin to the app, or load it", err)
	} else if err != nil {
		return nil, err
	}
	added, err := sources.All(c.UserContext(), r.self)
	if err != nil {
		return nil, err
	}
	functions, err := extend.Functions(c.UserContext(), r.self, c)
	if err != nil {
		return nil, err
	}
	if functions["local"] == nil {
		functions["local"] = func(name string) any { return c.Locals(name) }
	}
	return &job{r, c, layers{r.Dir, added}, functions, merge(c, locals)}, nil
}

// merge returns a new map, since the caller's may be shared between requests.
func merge(c *fiber.Ctx, locals any) any {
	v := reflect.ValueOf(locals)
	if v.IsValid() && (v.Kind() != reflect.Map || v.Type().Key().Kind() != reflect.String) {
		return locals
	}
	all := Locals{}
	c.Context().VisitUserValuesAll(func(key, value any) {
		if name, ok := key.(string); ok {
			all[name] = value
		}
	})
	if v.IsValid() {
		for key, value := range v.Seq2() {
			all[key.String()] = value.Interface()
		}
	}
	return all
}

func (j *job) render(w io.Writer, name string, opts []Option) error {
	if name == "" {
		return fmt.Errorf("%w: the name is empty", ErrNotFound)
	}
	name = withExtension(name, j.Extension)
	ext := path.Ext(name)
	engine, err := j.engine(ext)
	if err != nil {
		return err
	}
	layout := withExtension(j.Layout, j.Extension)
	if other := path.Ext(layout); other != ext && (engine != nil || !builtIn(other)) {
		layout = "" // it is written for another engine
	}
	for _, o := range opts {
		if o.layout != nil {
			layout = withExtension(*o.layout, ext)
		}
	}
	if !fs.ValidPath(name) || layout != "" && !fs.ValidPath(layout) {
		return fmt.Errorf(`%w: name it and its layout by a path inside the view folder, such as "users/list.html"`, ErrNotFound)
	}
	if engine == nil {
		return j.renderFile(w, name, layout)
	}
	return engine.Render(w, Page{Name: name, Layout: layout, Locals: j.locals, Files: j.files, Functions: j.functions})
}

func withExtension(name, ext string) string {
	if name == "" || path.Ext(name) != "" {
		return name
	}
	return name + ext
}
