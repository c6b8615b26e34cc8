package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"github.com/valyala/fasthttp"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/base/peek"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/kernel"
)

// A plugin in a subprocess adds to its parent's table. This file is the child's end, and mirror.go the parent's.

// Facts is what a child knows of its parent's server.
type Facts struct {
	BodyLimit                   int
	Transport                   string
	Proxied, SplitOnParsers     bool
	AppName, ServerHeader, Gzip string
}

// farSpec is a registration on its way to the parent. Its handlers are names on the link.
type farSpec struct {
	Group              int        `json:",omitempty"` // or 0 for the plugin's router
	At                 string     `json:",omitempty"`
	Method, Path, Name string     `json:",omitempty"`
	Names, Handlers    []string   `json:",omitempty"`
	Placement          *Placement `json:",omitempty"`
	BodyLimit          int64      `json:",omitempty"`
	StreamBody, HTTP2  bool       `json:",omitempty"`
	Mount, Native      bool       `json:",omitempty"`
	Tentative          bool       `json:",omitempty"`
	Has                string     `json:",omitempty"`
}

// Guest runs a child's handlers for its parent.
type Guest struct {
	server *Server
	link   *link.Link
	at     *registration // whose handlers they all are
	app    *fiber.App
	port   *port

	mu       sync.Mutex // guards all below
	names    map[uintptr]string
	unproven []*registration // whose actions are still to be checked
}

// Guest has what o registers go to the parent.
func (s *Server) Guest(o *kernel.Owner, l *link.Link, f Facts) *Guest {
	s.cfg.BodyLimit, s.cfg.Transport, s.proxies = f.BodyLimit, f.Transport, lo.Ternary(f.Proxied, new(proxies), nil)
	config := s.fiber
	config.BodyLimit, config.EnableSplittingOnParsers = f.BodyLimit, f.SplitOnParsers
	config.AppName, config.ServerHeader, config.CompressedFileSuffix = f.AppName, f.ServerHeader, f.Gzip
	g := &Guest{
		server: s, link: l, at: &registration{effect: &kernel.Effect{Owner: o}}, app: fiber.New(config),
		port: &port{server: s, quiet: quiet()}, names: map[uintptr]string{},
	}
	g.app.Use(func(c *fiber.Ctx) error { return requestOf(c).visitor.back("restart", nil) })
	g.app.Handler()
	s.guest = g
	return g
}

// Check refuses the actions so far whose service the plugin cannot see.
func (g *Guest) Check() (err error) {
	g.mu.Lock()
	unproven := g.unproven
	g.unproven = nil
	g.mu.Unlock()
	for _, at := range unproven {
		if missing := g.server.checkActions(at.owner().Set(), at); missing != nil {
			err = errors.Join(err, fmt.Errorf("%v: %w", at, missing))
		}
	}
	return err
}

// export gives a handler one name, so that the parent too can tell where it is used twice.
func (g *Guest) export(h fiber.Handler, _ int) string {
	g.mu.Lock()
	defer g.mu.Unlock()
	key := peek.Closure(h)
	if g.names[key] == "" {
		g.names[key] = g.exportFunc(func(c *fiber.Ctx, _ *state) error { return h(c) })
	}
	return g.names[key]
}

func (g *Guest) exportFunc(fn func(*fiber.Ctx, *state) error) string {
	return link.Export(g.link, func(ctx context.Context, s state) (state, error) {
		v, ok := scope.Companion(ctx, g, func(ctx context.Context) *visitor { return &visitor{guest: g, scoped: ctx} })
		if !ok {
			return state{}, fiber.ErrServiceUnavailable
		}
		return v.run(ctx, &s, func(c *fiber.Ctx) error { return fn(c, &s) })
	})
}

func (r *Router) forward(event journal.Event, spec farSpec, handlers []fiber.Handler) *kernel.Effect {
	g, at := r.server.guest, &registration{handlers: slices.Concat(r.handlers, handlers)}
	if r.owner.Stage() > order.Build {
		at.effect = g.at.effect
		if err := r.server.checkActions(r.owner.Set(), at); err != nil {
			return r.owner.Refuse(event, err)
		}
	}
	spec.Group, spec.At, spec.Handlers = r.far, event.At, append(spec.Handlers, lo.Map(handlers, g.export)...)
	at.effect = r.owner.Forward(event, event.Type, spec, nil)
	if r.owner.Stage() <= order.Build && !at.effect.Undone() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.unproven = append(g.unproven, at)
	}
	return at.effect
}

func (r *Router) addFar(event journal.Event, rt *route, path string, handlers []fiber.Handler) *kernel.Effect {
	spec := farSpec{
		Method: rt.method, Path: path, BodyLimit: rt.BodyLimit, StreamBody: rt.StreamBody, HTTP2: rt.HTTP2,
		Mount: rt.mount, Native: rt.native, Tentative: rt.Tentative != nil,
	}
	if t := rt.Tentative; t != nil && t.Has != nil {
		spec.Has = r.server.guest.exportFunc(func(c *fiber.Ctx, _ *state) error { return lo.Ternary[error](t.Has(c), nil, fiber.ErrNotFound) })
	}
	return r.forward(event, spec, handlers)
}

func (r *Router) groupFar(at, prefix string, names []string, handlers []fiber.Handler) int {
	spec := farSpec{Group: r.far, At: at, Path: prefix, Names: names}
	if checkHandlers(handlers) == nil { // or else each of its routes is refused
		spec.Handlers = lo.Map(handlers, r.server.guest.export)
	}
	return ask[int](r.server.guest, "group", spec)
}

// ask is for calls that fail only if the parent is gone, and the process is then ending.
func ask[T any](g *Guest, name string, body ...any) T {
	answer, _ := link.Call[T](context.Background(), g.link, name, lo.FirstOrEmpty(body))
	return answer
}

func (r *Router) onErrorFar(event journal.Event, fn fiber.ErrorHandler) *kernel.Effect {
	g := r.server.guest
	catch := g.exportFunc(func(c *fiber.Ctx, s *state) error { return fn(c, g.link.Decode(s.Failure)) })
	return r.forward(event, farSpec{Handlers: []string{catch}}, nil)
}

// visitor is the child's end of a request.
type visitor struct {
	crossing
	guest   *Guest
	scoped  context.Context
	rest    string // the Back of the handler that is running
	watched bool
}

func (v *visitor) open(s *state) {
	g, frame := v.guest, kernel.From(v.scoped)
	conn := newConn(&farConn{g.link, s.Peer, tcpAddr(s.Request.From)}, g.port)
	conn.state.Store(active)
	v.link, v.conn = g.link, lo.Ternary[net.Conn](s.Peer.TLS == nil, conn, farSecure{conn, s.Peer.TLS})
	fctx := new(fasthttp.RequestCtx)
	fctx.Init2(v.conn, g.port.quiet, false)
	setRequestHead(fctx, s.Request)
	r := &request{server: g.server, wire: wire{conn: conn}, progress: g.server.spare.Get().(*progress)}
	r.c, r.scope, r.visitor = g.app.AcquireCtx(fctx), frame.Scope.(*scope.Scope), v
	base := g.server.k.Begin(v.scoped, &r.visit, frame.Visit, frame.Visit.Set(), kernel.VisitInfo{Kind: "request", Verb: r.c.Method(), Name: r.c.Path()})
	r.scope.Give(r.c)
	fctx.SetUserValue(requestKey{}, r)
	r.c.SetUserContext(base)
	// A hijack function waits for this. The parent has closed the real one.
	context.AfterFunc(base, func() { conn.socket.once.Do(func() { close(conn.socket.closed) }) })
	v.r = r
}

func (v *visitor) run(ctx context.Context, s *state, h fiber.Handler) (state, error) {
	if v.r == nil {
		v.open(s)
	}
	r, c, outer, rest := v.r, v.r.c, v.r.c.UserContext(), v.rest
	ctx, returned := v.lasting(ctx)
	defer returned()
	c.SetUserContext(ctx)
	v.rest = s.Back
	v.arrive(s)
	err := protect.Call(func() error { return r.run(v.guest.at, h) })
	changes := v.take(false)
	if len(r.watchers) > 0 && !v.watched {
		v.watched, changes.Watch = true, export(&v.crossing, func(ctx context.Context, s state) (state, error) {
			return v.run(ctx, &s, func(*fiber.Ctx) error { r.tellWatchers(v.route.Owner, v.route.Pattern); return nil })
		})
	}
	v.rest = rest
	c.SetUserContext(outer)
	return *changes, err
}

// arrive applies s, and puts the Ctx where c.Next leads back to the parent.
func (v *visitor) arrive(s *state) {
	r, c := v.r, v.r.c
	v.apply(s)
	v.route = cmp.Or(s.Route, v.route)
	at := v.route
	next := func(*fiber.Ctx) error { return v.back("next", nil) }
	*peek.Field[*fiber.Route](c, "route") = &fiber.Route{Method: at.Method, Path: at.Path, Params: at.Params, Handlers: []fiber.Handler{next, next}}
	*peek.Field[int](c, "indexHandler") = 0
	for i, value := range at.Values {
		peek.Field[[30]string](c, "values")[i] = string(value)
	}
	if at.Owner != "" {
		r.route = &row{route: &route{Traits: Traits{mount: at.Mount}, pattern: pattern{text: at.Pattern}}}
	}
}

// back has the parent go on with the request. It counts as a handler, so that stock middleware is shielded from what it returns.
func (v *visitor) back(how string, failure error) error {
	return v.r.run(v.guest.at, func(c *fiber.Ctx) error {
		s := v.take(true)
		s.Go, s.Failure = how, v.link.Encode(failure)
		changes, err := link.Call[state](c.UserContext(), v.link, v.rest, s)
		v.arrive(&changes)
		return err
	})
}

// Close comes when the parent's request has ended.
func (v *visitor) Close() error {
	if v.r == nil {
		return nil
	}
	v.release()
	_ = v.crossing.Close()
	return v.r.Close()
}
