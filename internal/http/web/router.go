package web

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// MethodAll stands for every method.
const MethodAll = "ALL"

// Router registers for one owner. It is immutable.
type Router struct {
	server   *Server
	owner    *kernel.Owner
	simple   bool
	prefix   string
	handlers []fiber.Handler
	names    []string // of the middleware that its routes name
	groups   []uint64 // outermost first
	byPrefix bool     // its innermost group is one that Fiber has too
	traits   Traits   // of its routes
	far      int      // the parent's number for it, in a subprocess
	at       string   // if set, it is given instead of the caller's place
}

// Traits are what a view of a router says about its routes.
type Traits struct {
	BodyLimit  int64 // 0 for the setting, and below that for none
	StreamBody bool
	HTTP2      bool
	Tentative  *Tentative
	mount      bool
	farNative  bool // its last handler is one of net/http, in a subprocess
}

// With returns the same router, with the traits changed.
func (r *Router) With(change func(*Traits)) *Router {
	view := *r
	change(&view.traits)
	return &view
}

// Server returns the one that the router adds to.
func (r *Router) Server() *Server { return r.server }

// At returns the same router, with place as that of its registrations.
func (r *Router) At(place string) *Router {
	placed := *r
	placed.at = place
	return &placed
}

func (r *Router) place(caller source.Pos) string {
	if r.at != "" {
		return r.at
	}
	return caller.String()
}

// registration is a registration with handlers.
type registration struct {
	effect   *kernel.Effect
	handlers []fiber.Handler
}

func (s *registration) owner() *kernel.Owner { return s.effect.Owner }

func (s *registration) String() string {
	e := s.effect.Event()
	return fmt.Sprintf("%s %q of %s", e.Type, e.Name, s.effect.Where())
}

type route struct {
	registration
	Traits
	native  bool // its last handler is one of net/http
	method  string
	pattern pattern
	names   []string
	groups  []uint64
	made    uint64 // on the server's clock
}

func (rt *route) id() uint64 { return rt.effect.Event().Seq }

func (rt *route) answers(method string) bool {
	return rt.method == method || rt.method == MethodAll || rt.method == fiber.MethodGet && method == fiber.MethodHead
}

func (rt *route) clashes(other *route) bool {
	return rt.method == other.method || rt.method == MethodAll || other.method == MethodAll
}

// Router returns the router of an owner. A simple plugin may add middleware, but no routes.
func (s *Server) Router(o *kernel.Owner, simple bool) *Router {
	return &Router{server: s, owner: o, simple: simple}
}

// Group returns a router whose routes are under prefix, name the middleware, and begin with handlers.
func (r *Router) Group(at source.Pos, prefix string, names []string, handlers []fiber.Handler) *Router {
	g := *r
	g.prefix = join(r.prefix, prefix)
	g.names = slices.Concat(r.names, names)
	g.handlers = slices.Concat(r.handlers, handlers)
	g.groups = append(slices.Clip(r.groups), r.server.clock.Add(1))
	g.byPrefix = len(names) == 0
	if r.owner.Parent != nil {
		g.far = r.groupFar(r.place(at), prefix, names, handlers)
	}
	if len(handlers) > 0 && checkHandlers(handlers) == nil {
		r.reviewFiles(r.place(at), g.prefix, handlers)
		id := lo.LastOrEmpty(g.groups)
		r.server.k.Lock()
		defer r.server.k.Unlock()
		r.server.addCover(&cover{owner: r.owner, at: r.place(at), prefix: g.prefix, group: id, made: id, handlers: slices.Clone(handlers)})
	}
	return &g
}

// Add registers a route.
func (r *Router) Add(at source.Pos, method, given string, handlers []fiber.Handler) *kernel.Effect {
	method, path := strings.ToUpper(method), join(r.prefix, given)
	event := journal.Event{Type: "route", Name: method + " " + path, At: r.place(at)}
	if len(r.names) > 0 {
		event.Detail = "with " + strings.Join(r.names, ", ")
	}
	rt := &route{method: method, names: r.names, groups: r.groups, Traits: r.traits, made: r.server.clock.Add(1)}
	rt.handlers = slices.Concat(r.handlers, handlers)
	var err error
	switch {
	case r.simple:
		err = errors.New(`a simple plugin may not add routes; make its type "module"`)
	case method != MethodAll && !slices.Contains(fiber.DefaultMethods, method):
		err = fmt.Errorf("unknown method; use one of %s", strings.Join(fiber.DefaultMethods, ", "))
	case rt.HTTP2 && r.server.cfg.Transport != stdTransport:
		err = fmt.Errorf("it needs HTTP/2; set http.transport to %q", stdTransport)
	case len(handlers) == 0:
		err = errors.New("it has no handler")
	default:
		rt.native = rt.farNative || nativeOf(lo.LastOrEmpty(handlers)) != nil
		rt.pattern, err = parsePattern(path)
		err = errors.Join(err, checkHandlers(rt.handlers))
	}
	if err != nil {
		return r.invalid(event, err)
	}
	s := r.server
	if !rt.pattern.literal {
		r.reviewFiles(event.At, path, handlers)
	}
	if r.owner.Parent != nil {
		return r.addFar(event, rt, given, handlers)
	}
	var found []kernel.Finding
	defer func() {
		if len(found) > 0 && !rt.effect.Undone() {
			_ = s.k.Report(found) // they have been judged
		}
	}()
	return r.owner.Add(kernel.Spec{
		Event: event,
		Attach: func(e *kernel.Effect) error {
			rt.effect = e
			// No review of a load will see a route that comes late.
			if rt.owner().Stage() > order.WillReady {
				found = s.review(rt.owner().Set(), []*route{rt}, func(o *kernel.Owner) bool { return o == rt.owner() })
			}
			if err := s.k.Judge(found); err != nil {
				return err
			}
			return s.addRoute(rt)
		},
		Detach: func() {
			s.routes.remove(rt.pattern.key, rt)
			s.owned.remove(rt.owner(), rt)
			s.routeChanged(rt)
		},
	})
}

func (r *Router) invalid(event journal.Event, err error) *kernel.Effect {
	return r.owner.Refuse(event, fmt.Errorf("%w: %w", ErrInvalid, err))
}

func checkHandlers(handlers []fiber.Handler) error {
	for i, h := range handlers {
		if a := actionOf(h); h == nil || a != nil && a.run == nil || nativeOf(h) != nil && nativeOf(h).handler == nil {
			return fmt.Errorf("handler %d of %d is nil", i+1, len(handlers))
		}
	}
	return nil
}

func (s *Server) addRoute(rt *route) error {
	set := rt.owner().Set()
	for _, other := range s.routes[rt.pattern.key] {
		if set.Has(other.owner()) && rt.clashes(other) {
			return other.conflict()
		}
	}
	if s.served(rt.owner()) {
		if err := errors.Join(s.checkGuards(rt, true, s.arrange(set)), s.checkActions(set, &rt.registration)); err != nil {
			return err
		}
	}
	s.routes.add(rt.pattern.key, rt)
	s.owned.add(rt.owner(), rt)
	s.routeChanged(rt)
	return nil
}

func (s *Server) routeChanged(rt *route) {
	// To name a middleware makes it a guard.
	s.changed(rt.owner(), len(rt.names) > 0)
}

func (rt *route) conflict() error {
	if rt.mount {
		return fmt.Errorf("%w as %v; give each mount a prefix of its own, or add the routes of one with http.Handler", ErrConflict, &rt.registration)
	}
	return conflict(&rt.registration)
}

func conflict(first *registration) error {
	return fmt.Errorf("%w as %v; rename or remove one of them", ErrConflict, first)
}
