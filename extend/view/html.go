package view

import (
	"html/template"
	"io"
	"io/fs"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

func (j *job) renderText(w io.Writer, source string) error {
	page, err := j.compile("<string>", source, "")
	if err != nil {
		return err
	}
	return page.execute(w, j.functions, j.locals)
}

func (j *job) renderFile(w io.Writer, name, layout string) error {
	pages, key := j.pages(), [2]string{name, layout}
	if page, ok := pages.Load(key); ok {
		return page.(*compiled).execute(w, j.functions, j.locals)
	}
	source, err := fs.ReadFile(j.files, name)
	if err != nil {
		return err
	}
	page, err := j.compile(name, string(source), layout)
	if err != nil {
		return err
	}
	pages.Store(key, page)
	return page.execute(w, j.functions, j.locals)
}

// compiled is a page with its layout. Functions belong to a whole template set, so each rendering
// borrows a copy of its own.
type compiled struct {
	master *template.Template // never executed: html/template could no longer clone it
	entry  string
	stubs  template.FuncMap
	idle   sync.Pool // of copies, which have done their escaping
}

func (p *compiled) execute(w io.Writer, functions template.FuncMap, locals any) (err error) {
	t, ok := p.idle.Get().(*template.Template)
	if !ok {
		if t, err = p.master.Clone(); err != nil {
			return err
		}
	}
	if err := t.Funcs(functions).ExecuteTemplate(w, p.entry, locals); err != nil {
		return err
	}
	// The stubs push out the functions, which refer to the request and to their plugins.
	p.idle.Put(t.Funcs(p.stubs))
	return nil
}

type cache = atomic.Pointer[generation]

// generation holds the pages that were compiled from one set of file systems and function names.
type generation struct {
	sources   []uint64
	functions []string
	pages     sync.Map // name and layout to *compiled
}

// pages returns the cache that fits what this request sees, which is a new one if caching is off.
func (j *job) pages() *sync.Map {
	next := &generation{functions: slices.Sorted(maps.Keys(j.functions))}
	for _, e := range j.files.added {
		next.sources = append(next.sources, e.Value.id)
	}
	if j.cache != nil {
		if g := j.cache.Load(); g != nil && slices.Equal(g.sources, next.sources) && slices.Equal(g.functions, next.functions) {
			return &g.pages
		}
		j.cache.Store(next)
	}
	return &next.pages
}
