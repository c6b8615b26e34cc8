package web

import (
	"slices"
	"sync"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/utils"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/kernel"
)

// table is what a set serves. It doesn't change once built.
type table struct {
	set      *kernel.Set
	app      *fiber.App
	owners   []*kernel.Owner // those with handlers here, but for the paused
	hold     *kernel.Hold    // of owners
	global   []*placed
	entries  []*entry
	catchers map[*kernel.Owner]*catcher
}

// entry is a route in a table.
type entry struct {
	*route
	needs []*kernel.Owner        // its own owner, and those of the middleware that it brings in
	near  func() []*kernel.Owner // needs, and those of each later route that c.Next may lead to
	// recheck has the guards that it brings in only if the path was rewritten into their reach.
	recheck []*placed
}

func (s *Server) build(l *lineup, routes []*route) *table {
	t := &table{set: l.set, catchers: lo.PickBy(s.catchers, func(o *kernel.Owner, _ *catcher) bool {
		return l.set.Has(o) && !l.set.Paused(o)
	})}
	t.app = fiber.New(fiber.Config{
		Immutable: true, BodyLimit: s.cfg.BodyLimit, ErrorHandler: s.handleError, DisableStartupMessage: true,
	})
	var global []any
	var late []*placed // may be still to run when a route is chosen
	for _, p := range l.running {
		t.owners = append(t.owners, p.owner())
		if p.reach.global() {
			t.global, global = append(t.global, p), append(global, t.globalStep(p))
		}
		if !p.reach.global() || !p.reach.anyPath() && s.guards[p.name] != nil {
			late = append(late, p)
		}
	}
	if len(global) > 0 {
		t.app.Use(global...)
	}
	lapsed := lo.PickBy(s.guards, func(_ string, g *guard) bool { return g.lapsed })
	for i, rt := range routes {
		e := &entry{route: rt, needs: []*kernel.Owner{rt.owner()}}
		// Worked out on first use: for all routes at once it would be quadratic.
		e.near = sync.OnceValue(func() []*kernel.Owner { return t.nearOf(i) })
		t.entries, t.owners = append(t.entries, e), append(t.owners, rt.owner())
		chain := slices.Concat([]fiber.Handler{e.arrive}, shutters(rt, l, lapsed), t.chain(e, late))
		for _, method := range fiber.DefaultMethods {
			if rt.answers(method) && !s.yields(rt, method, l.set) {
				t.app.Add(method, rt.pattern.text, chain...)
			}
		}
	}
	t.app.Handler() // builds Fiber's tree
	t.owners = slices.DeleteFunc(lo.Uniq(t.owners), l.set.Paused)
	t.hold, _ = kernel.NewHold(t.owners)
	return t
}

// yields reports whether a GET route leaves HEAD to a route that is there for it.
func (s *Server) yields(rt *route, method string, set *kernel.Set) bool {
	return method != rt.method && slices.ContainsFunc(s.routes[rt.pattern.key], func(other *route) bool {
		return other.method == method && set.Has(other.owner())
	})
}

// shutters returns handlers that answer 503 in place of guards that are gone.
func shutters(rt *route, l *lineup, lapsed map[string]*guard) (handlers []fiber.Handler) {
	if slices.ContainsFunc(rt.names, func(name string) bool { return l.enabled[name] == nil }) {
		return []fiber.Handler{func(*fiber.Ctx) error { return fiber.ErrServiceUnavailable }}
	}
	for _, g := range lapsed {
		if where := g.reach; g.binds(rt) && where.mayHaveRequest(rt) {
			handlers = append(handlers, func(c *fiber.Ctx) error {
				if where.hasRequest(c) {
					return fiber.ErrServiceUnavailable
				}
				return c.Next()
			})
		}
	}
	return handlers
}

// chain returns the middleware that runs once the route is chosen, then the route's handlers.
// Guards get a second look here, because a middleware after them may have rewritten the path.
func (t *table) chain(e *entry, late []*placed) (handlers []fiber.Handler) {
	for _, p := range late {
		named := slices.Contains(e.names, p.name)
		if !named && !p.reach.mayHaveRequest(e.route) {
			continue
		}
		if named || !p.reach.global() {
			e.needs = append(e.needs, p.owner())
		} else {
			e.recheck = append(e.recheck, p)
		}
		run := t.step(&p.site, p.handlers[0])
		handlers = append(handlers, func(c *fiber.Ctx) error {
			if (named || p.reach.hasRequest(c)) && requestOf(c).first(p) {
				return run(c)
			}
			return c.Next()
		})
	}
	for _, h := range e.handlers {
		handlers = append(handlers, t.step(&e.site, h))
	}
	return handlers
}

func (t *table) globalStep(p *placed) fiber.Handler {
	run := t.step(&p.site, p.handlers[0])
	if p.reach.anyPath() {
		return run
	}
	return func(c *fiber.Ctx) error {
		if !p.reach.hasRequest(c) {
			return c.Next()
		}
		requestOf(c).first(p)
		return run(c)
	}
}

func (t *table) step(at *site, h fiber.Handler) fiber.Handler {
	if t.set.Paused(at.owner()) {
		return func(c *fiber.Ctx) error {
			requestOf(c).again = true
			return fiber.ErrServiceUnavailable
		}
	}
	return func(c *fiber.Ctx) error { return requestOf(c).run(at, h) }
}

func (t *table) nearOf(i int) []*kernel.Owner {
	e := t.entries[i]
	owners := slices.Clone(e.needs)
	for _, later := range t.entries[i+1:] {
		if (e.answers(later.method) || later.answers(e.method)) && e.pattern.overlaps(later.pattern) {
			owners = append(owners, later.needs...)
		}
	}
	return slices.DeleteFunc(lo.Uniq(owners), t.set.Paused)
}

// waits reports whether the request is bound for a paused owner, before any handler has seen it.
func (t *table) waits(c *fiber.Ctx) bool {
	if slices.ContainsFunc(t.global, func(p *placed) bool { return t.set.Paused(p.owner()) && p.reach.hasRequest(c) }) {
		return true
	}
	path := trimSlashes(utils.ToLower(c.Path()))
	for _, e := range t.entries {
		if e.answers(c.Method()) && e.pattern.matches(path) {
			return slices.ContainsFunc(e.needs, t.set.Paused)
		}
	}
	return false
}
