package web

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/utils"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// table is what a set serves. What it answers doesn't change once it is built. Parts of it are
// made on first use, without the kernel's lock, so it has its own copy of all that they need.
type table struct {
	*lineup
	config   fiber.Config
	owners   []*kernel.Owner // those with handlers here, but for the paused
	hold     *kernel.Hold    // of owners
	global   []*placed
	late     []*placed // may be still to run when a route is chosen
	lapsed   map[string]*guard
	rows     []*row
	special  []*row // those with traits, or with a net/http handler
	catchers map[*kernel.Owner]*catcher
	root     *shard
	whole    func() *fiber.App // has every route
}

// row is a route in a table.
type row struct {
	*route
	index int
	step  atomic.Pointer[recorder.Step] // of its answers, once there is one

	once sync.Once       // for those below, which for all routes at once would be quadratic
	near []*kernel.Owner // those that it needs, and that each later route needs that c.Next may lead to
	// recheck has the guards that it brings in only if the path was rewritten into their reach.
	recheck []*placed
	inside  []*kernel.Owner // its owner, if its own handler comes first; that is then left out of near
}

func (s *Server) build(l *lineup, routes []*route) *table {
	t := &table{
		lineup:   l,
		config:   s.fiber,
		lapsed:   lo.PickBy(s.guards, func(_ string, g *guard) bool { return g.lapsed }),
		catchers: lo.PickBy(s.catchers, func(o *kernel.Owner, _ *catcher) bool { return l.set.Has(o) }),
		rows:     make([]*row, len(routes)),
	}
	for _, p := range l.running {
		t.owners = append(t.owners, p.owner())
		if p.reach.global() {
			t.global = append(t.global, p)
		}
		if !p.reach.global() || !p.reach.anyPath() && s.guards[p.name] != nil {
			t.late = append(t.late, p)
		}
	}
	rows := make([]row, len(routes))
	for i, rt := range routes {
		rows[i] = row{route: rt, index: i}
		t.rows[i] = &rows[i]
		if rt.native || rt.Traits != (Traits{}) {
			t.special = append(t.special, &rows[i])
		}
		if i == 0 || rt.owner() != routes[i-1].owner() {
			t.owners = append(t.owners, rt.owner())
		}
	}
	t.root = &shard{table: t, rows: t.rows}
	t.whole = sync.OnceValue(func() *fiber.App { return t.newApp(t.rows, true) })
	t.owners = slices.DeleteFunc(lo.Uniq(t.owners), l.set.Paused)
	t.hold, _ = kernel.NewHold(t.owners)
	return t
}

// brings reports whether a late middleware may run for the route, and whether that is without a rewrite.
func (rt *route) brings(p *placed) (may, plainly bool) {
	named := slices.Contains(rt.names, p.name)
	may = named || p.reach.mayHaveRequest(rt)
	return may, named || may && !p.reach.global()
}

// needs returns the route's own owner, and those of the middleware that it brings in.
func (t *table) needs(e *row) []*kernel.Owner {
	owners := []*kernel.Owner{e.owner()}
	for _, p := range t.late {
		if _, plainly := e.brings(p); plainly {
			owners = append(owners, p.owner())
		}
	}
	return owners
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
func (t *table) chain(e *row) (handlers []fiber.Handler) {
	for _, p := range t.late {
		if may, _ := e.brings(p); !may {
			continue
		}
		named := slices.Contains(e.names, p.name)
		run := t.step(&p.registration, p.handlers[0])
		handlers = append(handlers, func(c *fiber.Ctx) error {
			if (named || p.reach.hasRequest(c)) && requestOf(c).first(p) {
				return run(c)
			}
			return c.Next()
		})
	}
	for _, h := range e.handlers {
		handlers = append(handlers, t.step(&e.registration, h))
	}
	if e.readsLazily() {
		last := lo.LastOrEmpty(handlers)
		handlers[len(handlers)-1] = func(c *fiber.Ctx) error {
			requestOf(c).openBody(e.route)
			return last(c)
		}
	}
	return handlers
}

func (t *table) globalStep(p *placed) fiber.Handler {
	run := t.step(&p.registration, p.handlers[0])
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

func (t *table) step(at *registration, h fiber.Handler) fiber.Handler {
	paused := t.set.Paused(at.owner())
	return func(c *fiber.Ctx) error {
		r := requestOf(c)
		if paused && !r.visit.Passing {
			r.again = true
			return fiber.ErrServiceUnavailable
		}
		return r.run(at, h)
	}
}

// survey works out what a request that has reached the route may yet come to.
func (t *table) survey(e *row) {
	owners := t.needs(e)
	for _, later := range t.rows[e.index+1:] {
		if (e.answers(later.method) || later.answers(e.method)) && e.pattern.overlaps(later.pattern) {
			owners = append(owners, t.needs(later)...)
		}
	}
	e.near = slices.DeleteFunc(lo.Uniq(owners), t.set.Paused)
	e.recheck = lo.Filter(t.late, func(p *placed, _ int) bool {
		may, plainly := e.brings(p)
		return may && !plainly
	})
	if len(t.needs(e)) == 1 && len(e.recheck)+len(shutters(e.route, t.lineup, t.lapsed)) == 0 && !t.set.Paused(e.owner()) {
		e.inside, e.near = e.near[:1], e.near[1:]
	}
}

// foresee tells, before any handler has seen the request, whether it is bound for a paused owner,
// and if so by which route, and whether only for that owner's middleware.
func (t *table) foresee(c *fiber.Ctx) (route uint64, paused, onlyMiddleware bool) {
	if !t.set.HasPaused() {
		return 0, false, false
	}
	paused = slices.ContainsFunc(t.global, func(p *placed) bool { return t.set.Paused(p.owner()) && p.reach.hasRequest(c) })
	path := trimSlashes(utils.ToLower(c.Path()))
	for _, e := range t.rows {
		if e.answers(c.Method()) && e.pattern.matches(path) {
			return e.id(), paused || slices.ContainsFunc(t.needs(e), t.set.Paused), !t.set.Paused(e.owner())
		}
	}
	return 0, paused, true
}
