package plugin_test

import (
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks/journal"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// modelView is what an app says that it serves, and what it does serve.
type modelView struct {
	Fold    modelFold
	Answers map[string]modelAnswer // by path
}

type modelFold struct {
	Plugins, Routes, Middleware, Hooks []string
	Handlers                           map[string][]string // by hook, their owners
}

type modelAnswer struct {
	Status int
	Trail  []string // the middleware and the chained routes that ran
	Body   string   // of a 200
}

// paths returns all that any plugin of the graph may serve.
func (g modelGraph) paths() []string {
	paths := []string{"/chain", "/own/main"}
	for _, s := range g.Plugins {
		if paths = append(paths, "/own/"+s.Name); s.Behind != "" {
			paths = append(paths, "/behind/"+s.Behind+"/"+s.Name)
		}
	}
	return paths
}

// observeModel reads the journal's fold, and asks the app for every path. /own/<name> emits that owner's hook.
func observeModel(a *apptest.App, g modelGraph) modelView {
	state, name := a.Journal.State(), func(e journal.Effect, _ int) string { return e.Name }
	v := modelView{Answers: map[string]modelAnswer{}, Fold: modelFold{
		Plugins: tu.Active(a.Journal), Routes: lo.Map(state.Routes(), name), Middleware: lo.Map(state.Middleware(), name),
		Handlers: map[string][]string{},
	}}
	for _, h := range state.Hooks() {
		if owner, ok := strings.CutPrefix(h.Name, "of-"); ok {
			v.Fold.Hooks = append(v.Fold.Hooks, owner)
			v.Fold.Handlers[owner] = lo.Map(h.Handlers, func(e journal.Effect, _ int) string { return e.Owner })
		}
	}
	for _, path := range g.paths() {
		r := a.Get(path)
		v.Answers[path] = modelAnswer{r.Status, r.Header.Values("X-Trail"), lo.Ternary(r.Status == 200, r.Body, "")}
	}
	return v
}

func (m *model) stamp(name string) string { return modelStamp(name, m.born[name]) }

// view works out both halves from one list of registrations, so an app that matches it has a true fold.
func (m *model) view() modelView {
	f := modelFold{Plugins: m.loaded(), Handlers: map[string][]string{}}
	owners := append(lo.Map(f.Plugins, func(name string, _ int) modelSpec { return m.graph.spec(name) }), modelMain())
	var chain []string
	heard := map[string][]string{}
	for _, stage := range modelStages() {
		for _, s := range owners {
			if s.InsertAt == stage {
				f.Hooks, f.Handlers[s.Name] = append(f.Hooks, s.Name), nil
			}
			for _, h := range s.Handlers {
				if h.At == stage && slices.Contains(f.Hooks, h.On) {
					f.Handlers[h.On], heard[h.On] = append(f.Handlers[h.On], s.Name), append(heard[h.On], m.stamp(s.Name)+" at "+stage)
				}
			}
			if stage == "build" {
				if f.Routes = append(f.Routes, "GET /own/"+s.Name); s.Behind != "" {
					f.Routes = append(f.Routes, "GET /behind/"+s.Behind+"/"+s.Name)
				}
				if s.Guards {
					f.Middleware = append(f.Middleware, "guard-"+s.Name)
				}
			}
			if s.ChainAt == stage {
				f.Routes, chain = append(f.Routes, "GET "+modelChain(s.Name)), append(chain, "route "+m.stamp(s.Name))
			}
			if s.UseAt == stage && s.Name != "main" {
				at := len(f.Middleware)
				if anchor := s.Before + s.After; anchor != "" {
					at = slices.Index(f.Middleware, anchor) + lo.Ternary(s.After != "", 1, 0)
				}
				f.Middleware = slices.Insert(f.Middleware, at, s.Name)
			}
		}
	}
	f.Middleware = append(f.Middleware, "main")

	v := modelView{Fold: f, Answers: map[string]modelAnswer{}}
	for _, path := range m.graph.paths() {
		answer := m.answer(path, heard)
		for _, name := range f.Middleware {
			if guard, ok := strings.CutPrefix(name, "guard-"); !ok {
				answer.Trail = append(answer.Trail, "use "+m.stamp(name))
			} else if strings.HasPrefix(path, "/behind/"+guard) {
				answer.Trail = append(answer.Trail, "guard "+m.stamp(guard))
			}
		}
		if path == "/chain" {
			answer.Trail = append(answer.Trail, chain...)
		}
		v.Answers[path] = answer
	}
	return v
}

func (m *model) answer(path string, heard map[string][]string) modelAnswer {
	name := path[strings.LastIndex(path, "/")+1:]
	switch {
	case name != "main" && !m.has(name):
		return modelAnswer{Status: 404}
	case strings.HasPrefix(path, "/own"):
		body := []string{m.stamp(name)}
		for _, dep := range m.graph.spec(name).Needs {
			if m.has(dep.Name) {
				body = append(body, m.stamp(dep.Name))
			}
		}
		return modelAnswer{Status: 200, Body: strings.Join(append(body, heard[name]...), ", ")}
	case m.exposes([]string{name}, m.loaded()):
		return modelAnswer{Status: 503}
	}
	return modelAnswer{Status: 200, Body: m.stamp(name)}
}
