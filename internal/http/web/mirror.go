package web

import (
	"context"
	"errors"
	"sync"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Mirror is the parent's end of a subprocess's router.
type Mirror struct {
	link *link.Link

	mu       sync.Mutex // guards all below
	routers  []*Router  // the plugin's, and then its groups
	handlers map[string]fiber.Handler
}

// Facts returns what a child needs to know.
func (s *Server) Facts() Facts {
	f := s.fiber
	return Facts{s.cfg.BodyLimit, s.cfg.Transport, s.proxies != nil, f.EnableSplittingOnParsers, f.AppName, f.ServerHeader, f.CompressedFileSuffix}
}

// Mirror adds to kinds each kind of effect that the child can make with r.
func (r *Router) Mirror(l *link.Link, kinds *kernel.Kinds) {
	m := &Mirror{link: l, routers: []*Router{r}, handlers: map[string]fiber.Handler{}}
	link.On(l, "group", func(_ context.Context, s farSpec) (int, error) {
		g := m.router(s).Group(0, s.Path, s.Names, lo.Map(s.Handlers, m.handler))
		m.mu.Lock()
		defer m.mu.Unlock()
		m.routers = append(m.routers, g)
		return len(m.routers) - 1, nil
	})
	link.On(l, "addr", func(context.Context, link.None) (string, error) { return r.server.info.Addr(), nil })
	link.On(l, "url", func(context.Context, link.None) (string, error) { return r.server.info.URL(), nil })
	link.On(l, "routes", func(context.Context, link.None) ([]Route, error) { return r.server.Routes(), nil })
	for kind, add := range map[string]func(farSpec) *kernel.Effect{"route": m.add, "middleware": m.use, "errorHandler": m.onError} {
		kernel.Serve(kinds, kind, add)
	}
}

func (m *Mirror) router(s farSpec) *Router {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.routers[s.Group].At(s.At)
}

func (m *Mirror) handler(name string, _ int) fiber.Handler {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.handlers[name] == nil {
		m.handlers[name] = func(c *fiber.Ctx) error { return m.call(c, name, nil) }
	}
	return m.handlers[name]
}

func (m *Mirror) add(s farSpec) *kernel.Effect {
	traits := Traits{BodyLimit: s.BodyLimit, StreamBody: s.StreamBody, HTTP2: s.HTTP2, mount: s.Mount, farNative: s.Native}
	if s.Has != "" {
		traits.Tentative = &Tentative{Has: func(c *fiber.Ctx) bool { return m.call(c, s.Has, nil) == nil }}
	} else if s.Tentative {
		traits.Tentative = new(Tentative)
	}
	return m.router(s).With(func(t *Traits) { *t = traits }).Add(0, s.Method, s.Path, lo.Map(s.Handlers, m.handler))
}

// use lets requests pass middleware whose process has died, unless it is a guard.
func (m *Mirror) use(s farSpec) *kernel.Effect {
	r := m.router(s)
	guards := func() bool {
		r.server.k.Lock()
		defer r.server.k.Unlock()
		return s.Placement.Guard || r.server.guards[s.Name] != nil
	}
	return r.Use(0, s.Name, func(c *fiber.Ctx) error {
		if m.link.Err() != nil && !guards() {
			return c.Next()
		}
		return m.call(c, s.Handlers[0], nil)
	}, *s.Placement)
}

func (m *Mirror) onError(s farSpec) *kernel.Effect {
	return m.router(s).OnError(0, func(c *fiber.Ctx, err error) error {
		if m.link.Err() != nil {
			return err
		}
		return m.call(c, s.Handlers[0], err)
	})
}

// call runs one of the child's handlers.
func (m *Mirror) call(c *fiber.Ctx, name string, failure error) error {
	r, ctx := requestOf(c), c.UserContext()
	x, ok := scope.Companion(ctx, m, func(context.Context) *crossing { return &crossing{link: m.link, r: r} })
	if !ok || m.link.Err() != nil {
		return fiber.ErrServiceUnavailable
	}
	// busy is held while the rest of the chain runs. If the child dies meanwhile, c is not ours until that has returned.
	busy := make(chan struct{}, 1)
	s := x.toChild()
	s.Failure, s.Back = m.link.Encode(failure), link.Export(m.link, func(ctx context.Context, s state) (state, error) {
		select {
		case busy <- struct{}{}:
			defer func() { <-busy }()
			return x.goOn(ctx, &s)
		default:
			return state{}, errors.New("c.Next was called after its handler had returned, or twice at once")
		}
	})
	changes, err := link.Call[state](ctx, m.link, name, s)
	m.link.Drop(s.Back)
	busy <- struct{}{}
	if m.link.Err() != nil && errors.Is(err, link.ErrBroken) {
		return fiber.ErrServiceUnavailable
	}
	x.fromChild(&changes)
	if changes.Watch != "" {
		OnAnswer(c, func(string, string) {
			if err := m.call(c, changes.Watch, nil); err != nil && m.link.Err() == nil {
				panic(err)
			}
		})
	}
	return err
}

func (x *crossing) toChild() *state {
	c, first := x.r.c, x.request == nil
	s, at := x.take(true), &routeState{Method: c.Route().Method, Path: c.Route().Path, Params: c.Route().Params}
	for _, name := range at.Params {
		at.Values = append(at.Values, octets(c.Params(name)))
	}
	if e := x.r.route; e != nil {
		at.Owner, at.Pattern, at.Mount = e.owner().Name, e.pattern.text, e.mount
	}
	s.Route = changed(&x.route, at)
	if first {
		s.Peer = x.peer()
	}
	return s
}

func (x *crossing) fromChild(s *state) {
	x.apply(s)
	if s.Answer != nil && s.Answer.Stream != "" || s.Hijack != nil {
		x.r.wrappers = append(x.r.wrappers, x.r.owner) // whoever began it, it now passes through the child
	}
}

// goOn runs the rest of the chain, or the error handlers, for the child.
func (x *crossing) goOn(ctx context.Context, s *state) (state, error) {
	c, outer := x.r.c, x.r.c.UserContext()
	x.fromChild(s)
	ctx, returned := x.lasting(ctx)
	defer returned()
	c.SetUserContext(ctx)
	err := protect.Call(func() error {
		switch s.Go {
		case "restart":
			return c.RestartRouting()
		case "fail":
			return x.r.server.handleError(c, x.link.Decode(s.Failure))
		}
		return c.Next()
	})
	c.SetUserContext(outer)
	return *x.toChild(), err
}
