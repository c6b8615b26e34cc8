package web

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/kernel"
)

// lineup is the middleware of a set, with config applied.
type lineup struct {
	set     *kernel.Set
	all     []*middleware // enabled or not, in the order of a fresh boot
	byName  map[string]*middleware
	running []*placed // those enabled, in the order in which they run
	enabled map[string]*placed
	adrift  []order.Spot
}

type placed struct {
	*middleware
	reach reach
}

func (s *Server) arrange(set *kernel.Set) *lineup {
	l := &lineup{set: set, enabled: map[string]*placed{}}
	l.all = kernel.Pick(set, s.middleware.all(), func(m *middleware) *kernel.Effect { return m.effect })
	l.byName = lo.KeyBy(l.all, func(m *middleware) string { return m.name })

	var plugins, main []order.Spot
	for _, m := range l.all {
		if s.cfg.lists(m.name) || l.byName[m.name] != m {
			continue
		}
		spot := order.Spot{Name: m.name}
		if a := m.anchor(); l.byName[a] != nil || s.cfg.lists(a) {
			spot.Before, spot.After = lo.FirstOrEmpty(m.Before), lo.FirstOrEmpty(m.After)
		}
		if m.owner() == s.k.Main {
			main = append(main, spot)
		} else {
			plugins = append(plugins, spot)
		}
	}
	var names []string
	names, l.adrift = order.Place(slices.Concat(spots(s.cfg.CoreMiddleware), plugins, spots(s.cfg.Middleware), main))

	var routed []*placed
	for _, name := range names {
		m := l.byName[name]
		if m == nil || !s.cfg.enabled(name) {
			continue
		}
		p := &placed{m, s.reachOf(m)}
		l.enabled[name] = p
		if p.reach.global() {
			l.running = append(l.running, p)
		} else {
			routed = append(routed, p)
		}
	}
	l.running = append(l.running, routed...)
	return l
}

func spots(names []string) []order.Spot {
	return lo.Map(names, func(name string, _ int) order.Spot { return order.Spot{Name: name} })
}

func (s *Server) reachOf(m *middleware) reach {
	match, ignore, o := m.Match, m.Ignore, s.cfg.Options[m.name]
	if o.Match != nil {
		match = o.Match
	}
	if o.Ignore != nil {
		ignore = o.Ignore
	}
	return reach{match: spellings(match), ignore: spellings(ignore), group: m.group, onDemand: m.OnDemand}
}

func (l *lineup) names() []string {
	return lo.Map(l.running, func(p *placed, _ int) string { return p.name })
}

func (l *lineup) unknown(name, fix string) error {
	hint := suggest.Hint(name, lo.Keys(l.byName))
	if hint == "" {
		hint = "; " + fix
	}
	return fmt.Errorf("%w %q%s", ErrUnknownMiddleware, name, hint)
}

func (l *lineup) checkAnchor(m *middleware) error {
	anchor := m.anchor()
	if anchor != "" && l.byName[anchor] == nil {
		return fmt.Errorf("it is placed next to %w", l.unknown(anchor, "load the plugin that adds it"))
	}
	if slices.ContainsFunc(l.adrift, func(s order.Spot) bool { return s.Name == m.name }) {
		return fmt.Errorf("%w: Before and After go round in a circle through %q; drop one of them", ErrInvalid, anchor)
	}
	return nil
}

// checkConfig finds names in config that nothing answers to. Later on, a name may lapse.
func (l *lineup) checkConfig(cfg Config) error {
	var errs []error
	check := func(key string, names []string) {
		for _, name := range names {
			if l.byName[name] == nil && cfg.enabled(name) {
				fix := fmt.Sprintf("add it with Router.Use before Start, or set http.options.%s.enable to false", name)
				errs = append(errs, fmt.Errorf("config http.%s: %w", key, l.unknown(name, fix)))
			}
		}
	}
	check("coreMiddleware", cfg.CoreMiddleware)
	check("middleware", cfg.Middleware)
	check("options", slices.DeleteFunc(slices.Sorted(maps.Keys(cfg.Options)), cfg.lists))
	return errors.Join(errs...)
}
