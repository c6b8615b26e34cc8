package script

import (
	"slices"
	"strings"

	"github.com/dop251/goja"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
)

// route is a route or a middleware that the script has added.
type route struct {
	method, name string // a route's path, or with no method, a middleware's name
	handle       *hooks.Handle
	given        *goja.Object // the script's handle
}

func (s *script) httpObject(router *http.Router) *goja.Object {
	fields := map[string]any{
		"use":    func(in goja.FunctionCall) goja.Value { return s.use(router, in) },
		"remove": s.removeRoutes,
		"with": func(in goja.FunctionCall) goja.Value {
			return s.httpObject(router.With(lo.Map(in.Arguments, func(v goja.Value, _ int) string {
				return s.text(v, "app.http.with(...middleware)")
			})...))
		},
	}
	for _, verb := range []string{"get", "head", "post", "put", "patch", "delete", "options", "all"} {
		fields[verb] = func(in goja.FunctionCall) goja.Value {
			usage, method := "app.http."+verb+"(path, handler)", strings.ToUpper(verb)
			if len(in.Arguments) > 2 {
				panic(s.rt.NewTypeError("%s takes one handler; name middleware with app.http.with", usage))
			}
			path, fn := s.text(in.Argument(0), usage), in.Argument(1)
			s.function(fn, usage)
			return s.keep(method, path, router.At(s.place()).Add(method, path, s.serve(fn, false)))
		}
	}
	return s.object(fields)
}

func (s *script) use(router *http.Router, in goja.FunctionCall) goja.Value {
	const usage = "app.http.use(name, handler, {match, ignore, before, after, guard, onDemand})"
	var o struct {
		Match, Ignore   names
		Before, After   string
		Guard, OnDemand bool
	}
	name, fn := s.text(in.Argument(0), usage), in.Argument(1)
	s.function(fn, usage)
	s.options(in.Argument(2), usage, &o)
	options := []http.Option{
		http.Ignore(o.Ignore...),
		when(o.Match != nil, http.Match(o.Match...)),
		when(o.Before != "", http.Before(o.Before)), when(o.After != "", http.After(o.After)),
		when(o.Guard, http.Guard()), when(o.OnDemand, http.OnDemand()),
	}
	return s.keep("", name, router.At(s.place()).Use(name, s.serve(fn, true), options...))
}

func (s *script) keep(method, name string, h *hooks.Handle) goja.Value {
	s.check(h.Err())
	given := s.object(map[string]any{"remove": func() { s.drop(func(r route) bool { return r.handle == h }) }})
	s.routes = append(s.routes, route{method, name, h, given})
	return given
}

// removeRoutes takes a handle, a path, a method and a path, or the name of a middleware.
func (s *script) removeRoutes(in goja.FunctionCall) goja.Value {
	const usage = "app.http.remove(path), (method, path), (middleware) or (handle)"
	if given, ok := in.Argument(0).(*goja.Object); ok {
		return s.drop(func(r route) bool { return r.given == given })
	}
	first := s.text(in.Argument(0), usage)
	if absent(in.Argument(1)) {
		return s.drop(func(r route) bool { return r.name == first })
	}
	path := s.text(in.Argument(1), usage)
	return s.drop(func(r route) bool { return strings.EqualFold(r.method, first) && r.name == path })
}

// drop returns whether it found anything to undo.
func (s *script) drop(match func(route) bool) goja.Value {
	var found []route
	found, s.routes = lo.FilterReject(s.routes, func(r route, _ int) bool { return match(r) })
	for _, r := range slices.Backward(found) {
		s.check(r.handle.Undo())
	}
	return s.rt.ToValue(len(found) > 0)
}
