package web

import (
	"errors"
	"html"
	nethttp "net/http"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/utils"
	"github.com/samber/lo"
	"github.com/valyala/fasthttp"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/peek"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Mount registers a handler for all methods and paths below a prefix.
func (r *Router) Mount(at source.Pos, prefix string, h nethttp.Handler) *kernel.Effect {
	path := strings.TrimRight(prefix, "/") + "/*"
	if strings.ContainsAny(prefix, "*+{") {
		return r.invalid(journal.Event{Type: "route", Name: MethodAll + " " + path, At: r.place(at)}, errors.New(`Mount takes a prefix such as "/legacy", with no wildcard`))
	}
	return r.With(func(t *Traits) { t.mount = true }).Add(at, MethodAll, path, []fiber.Handler{Handler(h)})
}

// sinkMounts moves each mount behind the routes below its prefix. It never passes a request on, so it would hide them.
func sinkMounts(routes []*route) []*route {
	var mounts []*route
	for _, rt := range routes {
		if rt.mount {
			mounts = append(mounts, rt)
		}
	}
	slices.SortStableFunc(mounts, func(a, b *route) int { return len(b.pattern.prefix) - len(a.pattern.prefix) })
	for _, m := range mounts {
		from := slices.Index(routes, m)
		_, to, _ := lo.FindLastIndexOf(routes, func(rt *route) bool { return within(rt.pattern.prefix, m.pattern.prefix) })
		copy(routes[from:], routes[from+1:to+1])
		routes[to] = m
	}
	return routes
}

// appFor returns an app that can route the request. Only mounts take a method that Fiber doesn't know.
// If none takes the request, it reports false, and the app is good only for a refusal.
func (t *table) appFor(fctx *fasthttp.RequestCtx) (*fiber.App, bool) {
	if slices.Contains(fiber.DefaultMethods, string(fctx.Method())) {
		return t.root.find(fctx.URI().PathOriginal()), true
	}
	path := routingPath(fctx)
	mount, ok := lo.Find(t.special, func(e *row) bool { return e.mount && e.pattern.matches(path) })
	if !ok {
		return t.root.find(nil), false
	}
	return t.newApp([]*row{mount}, true, string(fctx.Method())), true
}

func routingPath(fctx *fasthttp.RequestCtx) string {
	return trimSlashes(utils.ToLower(string(fctx.URI().PathOriginal())))
}

// Tentative marks a route that passes most requests on. Has, unless it is nil, tells which it would answer.
type Tentative struct{ Has func(*fiber.Ctx) bool }

// claims reports whether the route has the request's path, under its own method.
func (t *table) claims(e *row, c *fiber.Ctx) (has bool) {
	if !e.pattern.matches(trimSlashes(utils.ToLower(c.Path()))) {
		return false
	} else if e.Tentative == nil {
		return true
	}
	if e.Tentative.Has != nil && !t.set.Paused(e.owner()) {
		_ = requestOf(c).run(&e.registration, func(c *fiber.Ctx) error { has = e.Tentative.Has(c); return nil })
	}
	return has
}

// excuseTentative keeps tentative routes from turning a 404 into a 405.
func (t *table) excuseTentative(app *fiber.App) {
	if !slices.ContainsFunc(t.special, func(e *row) bool { return e.Tentative != nil }) {
		return
	}
	app.Use(unlessScout(func(c *fiber.Ctx) error {
		err := c.Next()
		if errors.Is(err, fiber.ErrMethodNotAllowed) && !slices.ContainsFunc(t.rows, func(e *row) bool { return t.claims(e, c) }) {
			c.Response().Header.Del(fiber.HeaderAllow)
			return fiber.NewError(fiber.StatusNotFound, "Cannot "+c.Method()+" "+html.EscapeString(c.Path()))
		}
		return err
	}))
}

// useFiles stands in for Use with Fiber's filesystem middleware on a group. That needs to run where no
// route is, and takes its prefix from c.Route. As a route it has the group's handlers and guards.
func (r *Router) useFiles(at source.Pos, files fiber.Handler) *kernel.Effect {
	serve := func(c *fiber.Ctx) error {
		held := peek.Field[*fiber.Route](c, "route")
		if held == nil {
			return files(c)
		}
		was, mounted := *held, **held
		mounted.Path = strings.TrimRight(r.prefix, "/")
		*held = &mounted
		defer func() { *held = lo.Ternary(*held == &mounted, was, *held) }()
		return files(c)
	}
	return r.With(func(t *Traits) { t.Tentative = new(Tentative) }).Add(at, fiber.MethodGet, "/*", []fiber.Handler{serve})
}
