package web

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/peek"
	"github.com/tenonfx/tenon/internal/kernel"
)

// cover is a group's handlers, or its middleware. In Fiber they would run for every later route
// under the prefix, and here they run for the group's routes alone.
type cover struct {
	owner    *kernel.Owner
	at       string
	prefix   string
	group    uint64
	made     uint64          // on the server's clock
	handlers []fiber.Handler // nil for middleware
	name     string          // of the middleware
}

// addCover needs the kernel's lock.
func (s *Server) addCover(c *cover) {
	if !c.owner.Leaving() {
		s.covers = append(s.covers, c)
	}
}

// Review returns the findings of set that involve a fresh owner.
func (s *Server) Review(set, fresh *kernel.Set) []kernel.Finding {
	s.k.Lock()
	defer s.k.Unlock()
	if len(s.covers) == 0 {
		return nil
	}
	return s.review(set, s.pickRoutes(set), fresh.Has)
}

func (s *Server) review(set *kernel.Set, routes []*route, fresh func(*kernel.Owner) bool) (found []kernel.Finding) {
	if len(s.covers) == 0 {
		return nil
	}
	l := s.arrange(set)
	for _, c := range s.covers {
		for _, rt := range lo.Ternary(set.Has(c.owner), routes, nil) {
			if (fresh(c.owner) || fresh(rt.owner())) && c.misses(rt, l) {
				found = append(found, c.finding(rt, fresh(rt.owner())))
			}
		}
	}
	return found
}

// misses reports whether Fiber would run c for the route, and the host doesn't. Between two owners the
// order says nothing: it changed when one of them became a plugin.
func (c *cover) misses(rt *route, l *lineup) bool {
	if rt.owner() == c.owner && rt.made < c.made || !fiberCovers(c.prefix, rt.pattern.text) || slices.Contains(rt.groups, c.group) {
		return false
	}
	if strings.Trim(c.prefix, "/") == "" && rt.owner() != c.owner && c.owner != c.owner.K.Main {
		return false // that is how a plugin gives handlers to all of its own routes
	}
	has := func(h fiber.Handler) bool {
		same := func(other fiber.Handler) bool { return peek.SameFunc(h, other) }
		return slices.ContainsFunc(rt.handlers, same) || slices.ContainsFunc(l.running, func(p *placed) bool {
			return same(p.handlers[0]) && (p.reach.hasRoute(rt) || slices.Contains(rt.names, p.name))
		})
	}
	if c.handlers != nil {
		return !lo.EveryBy(c.handlers, has)
	}
	p := l.enabled[c.name]
	return p != nil && p.group == c.group && reach{match: p.reach.match, ignore: p.reach.ignore}.hasRoute(rt) && !has(p.handlers[0])
}

// fiberCovers compares as Fiber's Use does: the prefix may end in the midst of a segment.
func fiberCovers(prefix, pattern string) bool {
	want, got := strings.Split(trimSlashes(prefix), "/"), strings.Split(pattern, "/")
	for i, part := range want {
		switch {
		case part == "" || part == "*":
		case i >= len(got):
			return false
		case part[0] == ':' || part == "+":
		case !strings.EqualFold(got[i], part) && (i < len(want)-1 || !strings.HasPrefix(strings.ToLower(got[i]), strings.ToLower(part))):
			return false
		}
	}
	return true
}

func (c *cover) finding(rt *route, freshRoute bool) kernel.Finding {
	event := rt.effect.Event()
	f := kernel.Finding{Owner: rt.owner(), Other: c.owner, Code: "group-prefix", Subject: event.Name, At: event.At}
	if !freshRoute {
		f.Owner, f.Other = f.Other, f.Owner
	}
	what := "the handlers"
	f.Fix = "add the route through that group, or make them middleware with Use and http.Match"
	if c.handlers == nil {
		what = fmt.Sprintf("middleware %q", c.name)
		f.Fix = fmt.Sprintf("add the route through that group or With(%q), or Use it on the router with http.Match", c.name)
	}
	f.Text = fmt.Sprintf("%v runs without %s of group %q of %v (%s), where Fiber would go by the prefix", &rt.registration, what, c.prefix, c.owner, c.at)
	return f
}

// reviewFiles reports Fiber's filesystem middleware where it keeps the prefix that app.Use would strip.
func (r *Router) reviewFiles(at, prefix string, handlers []fiber.Handler) {
	prefix = strings.TrimRight(prefix, "/*+")
	if prefix == "" || !slices.ContainsFunc(handlers, func(h fiber.Handler) bool { return h != nil && isStock(h, "filesystem") }) {
		return
	}
	if err := r.server.k.Report([]kernel.Finding{{
		Owner: r.owner, Code: "files-prefix", Subject: prefix, At: at,
		Text: fmt.Sprintf("the filesystem middleware of %v (%s) looks for %q inside its Root", r.owner, at, prefix),
		Fix:  fmt.Sprintf("to serve the Root at that path, write Group(%q).Use(name, files)", prefix),
	}}); err != nil {
		r.owner.Refuse(journal.Event{Type: "middleware", Name: "filesystem", At: at}, err)
	}
}
