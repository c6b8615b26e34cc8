package web

import (
	"fmt"
	"slices"

	"github.com/tenonfx/tenon/internal/kernel"
)

// guard is the memory of a middleware that routes must not be without. It holds no owner.
type guard struct {
	label    string
	owner    string
	instance uint64
	listed   bool
	reach    reach
	lapsed   bool // it is no longer served
}

// binds reports whether the route may not do without the guard. A plugin's next instance decides
// about its own routes, unless config has.
func (g *guard) binds(rt *route) bool {
	o := rt.owner()
	return g.listed || o.Name != g.owner || o.ID == g.instance
}

// remember brings the guards up to date with what is now served.
func (s *Server) remember(l *lineup, routes []*route) {
	named := map[string]bool{}
	for _, rt := range routes {
		for _, name := range rt.names {
			named[name] = true
		}
	}
	for name, g := range s.guards {
		g.lapsed = l.enabled[name] == nil
	}
	for _, p := range l.running {
		delete(s.guards, p.name)
		if listed, o := s.cfg.lists(p.name), p.owner(); listed || p.Guard || named[p.name] {
			s.guards[p.name] = &guard{label: p.String(), owner: o.Name, instance: o.ID, listed: listed, reach: p.reach}
		}
	}
}

// checkGuards reports whether the route has its guards in l. A route that is already shut for
// want of one is let be, or nothing else could change until that guard was back.
func (s *Server) checkGuards(rt *route, fresh bool, l *lineup) error {
	for _, name := range rt.names {
		switch g := s.guards[name]; {
		case l.enabled[name] != nil, !fresh && (g == nil || s.lost(g, l.set)):
		case !s.cfg.enabled(name):
			return fmt.Errorf("%w: it names %q, and http.options.%s.enable is false; enable it, or drop the name", ErrGuard, name, name)
		case g != nil:
			return g.missing()
		default:
			return fmt.Errorf("%w: it names %w", ErrGuard, l.unknown(name, "load the plugin that adds it"))
		}
	}
	var first string // of those that are missing, so that the error is the same each time
	for name, g := range s.guards {
		if !g.binds(rt) || !g.reach.hasRoute(rt) || first != "" && first < name {
			continue
		}
		if p := l.enabled[name]; p == nil && (fresh || !s.lost(g, l.set)) ||
			p != nil && !p.reach.hasRoute(rt) && !slices.Contains(rt.names, name) && rt.owner().Name != g.owner {
			first = name
		}
	}
	switch {
	case first == "":
		return nil
	case l.enabled[first] != nil:
		return fmt.Errorf("%w: %v would no longer cover it; keep its paths, or unload the route's plugin first", ErrGuard, l.enabled[first])
	}
	return s.guards[first].missing()
}

// checkAim refuses a guard on a group that covers no route, while its owner has one under the
// group's prefix. In Fiber the guard would cover that route, so it was meant to.
func (l *lineup) checkAim(m *middleware, routes []*route) error {
	p := l.enabled[m.name]
	if p == nil || !p.Guard || p.group == 0 || p.OnDemand || slices.ContainsFunc(routes, func(rt *route) bool {
		return p.reach.hasRoute(rt) || slices.Contains(rt.names, p.name)
	}) {
		return nil
	}
	byPath := reach{ignore: p.reach.ignore, match: spellings([]string{m.prefix})}
	for _, rt := range routes {
		switch {
		case rt.owner() != m.owner() || !byPath.hasRoute(rt):
		case !p.reach.admits(rt):
			return fmt.Errorf("%w: it guards no route, and %v is not made through its group; add the route there, or use Match on the router", ErrGuard, &rt.registration)
		case len(m.Match) > 0 && !slices.ContainsFunc(m.Match, byPath.hasPath):
			return fmt.Errorf("%w: it guards no route; Match takes whole paths, which here begin with %q", ErrGuard, m.prefix)
		}
	}
	return nil
}

// checkReplacedGuard refuses middleware that reuses the name of an unloaded guard but covers fewer routes.
func (s *Server) checkReplacedGuard(m *middleware, l *lineup) error {
	if s.guards[m.name] == nil {
		return nil
	}
	for _, rt := range s.pickRoutes(l.set) {
		if err := s.checkGuards(rt, false, l); err != nil {
			return fmt.Errorf("%v: %w", &rt.registration, err)
		}
	}
	return nil
}

func (g *guard) missing() error {
	if g.lapsed {
		return fmt.Errorf("%w: %s is gone; bring that back first", ErrGuard, g.label)
	}
	return fmt.Errorf("%w: %s would be gone; keep it, or remove the route first", ErrGuard, g.label)
}

// lost reports whether it is too late to keep the guard. That is also so when its plugin was
// stopped for a reload and has not come back: to refuse that would leave requests waiting for ever.
func (s *Server) lost(g *guard, next *kernel.Set) bool {
	return g.lapsed || s.k.Current().HasPaused() &&
		!slices.ContainsFunc(next.Owners, func(o *kernel.Owner) bool { return o.Name == g.owner })
}
