package web

import (
	"errors"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Placement is what the options of Use say.
type Placement struct {
	Before, After   []string
	Match, Ignore   []string // Match is not nil once it has been asked for
	Guard, OnDemand bool
}

func (p Placement) check() error {
	switch anchors := slices.Concat(p.Before, p.After); {
	case len(anchors) > 1:
		return errors.New("it can have only one Before or After")
	case slices.Contains(anchors, ""):
		return errors.New("the name in Before or After is empty")
	case p.Match != nil && len(p.Match) == 0:
		return errors.New("it has a Match with no path")
	}
	return checkPrefixes(slices.Concat(p.Match, p.Ignore))
}

func (p Placement) anchor() string { return lo.FirstOrEmpty(p.Before) + lo.FirstOrEmpty(p.After) }

type middleware struct {
	registration
	Placement
	name   string
	group  uint64
	prefix string // of the group
}

// Use registers a named middleware.
func (r *Router) Use(at source.Pos, name string, handler fiber.Handler, p Placement) *kernel.Effect {
	event := journal.Event{
		Type: "middleware", Name: name, At: r.place(at),
		Before: lo.FirstOrEmpty(p.Before), After: lo.FirstOrEmpty(p.After),
	}
	m := &middleware{registration: registration{handlers: []fiber.Handler{handler}}, Placement: p, name: name, group: lo.LastOrEmpty(r.groups), prefix: r.prefix}
	err := errors.Join(p.check(), checkHandlers(m.handlers))
	if name == "" || name[0] == '/' || strings.TrimSpace(name) != name {
		err = errors.New(`Use takes a name first, such as "auth"; give paths to Match`)
	}
	if err != nil {
		return r.invalid(event, err)
	}
	s := r.server
	if m.group != 0 && !p.OnDemand && isStock(handler, "filesystem") {
		return r.useFiles(at, handler)
	}
	r.reviewFiles(event.At, lo.FirstOrEmpty(p.Match), m.handlers)
	if r.owner.Parent != nil {
		return r.forward(event, farSpec{Name: name, Placement: &p}, m.handlers)
	}
	c := &cover{owner: r.owner, at: event.At, prefix: r.prefix, group: m.group, made: s.clock.Add(1), name: name}
	return r.owner.Add(kernel.Spec{
		Event: event,
		Attach: func(e *kernel.Effect) error {
			m.effect = e
			if r.byPrefix && !p.OnDemand {
				s.addCover(c)
			}
			return s.addMiddleware(m)
		},
		Detach: func() {
			s.middleware.remove(name, m)
			s.covers = lo.Without(s.covers, c)
			// Not left to changed, which waits out a pause: the commit that ends it would be refused.
			if g := s.guards[name]; g != nil && s.served(m.owner()) {
				g.lapsed = true
			}
			s.changed(m.owner(), true)
		},
	})
}

func (s *Server) addMiddleware(m *middleware) error {
	set := m.owner().Set()
	for _, other := range s.middleware[m.name] {
		if set.Has(other.owner()) {
			return conflict(&other.registration)
		}
	}
	s.middleware.add(m.name, m)
	if s.served(m.owner()) {
		l := s.arrange(set)
		if err := errors.Join(l.checkAnchor(m), s.checkActions(set, &m.registration), s.checkReplacedGuard(m, l)); err != nil {
			s.middleware.remove(m.name, m)
			return err
		}
	}
	s.changed(m.owner(), true)
	return nil
}
