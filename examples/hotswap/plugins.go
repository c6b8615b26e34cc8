package main

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

const token = "Bearer hotswap"

var errOnPurpose = errors.New("failing on purpose")

// script numbers the instances, and tells the next one of shop where to fail.
type script struct {
	versions atomic.Int64
	failAt   atomic.Int64
	doomed   sync.Map // the versions that failed, which no client may see
}

// The places where shop can fail.
const (
	nowhere int64 = iota
	inBuild
	inStart
	inGate
	inDidReady
)

// answer holds the version of each part that had a hand in a request.
type answer struct {
	Guard, BuiltOn int64 // of auth: the one that let the request in, and the one that shop was built on

	Middleware, Route, Service, Handler int64 // of shop
}

type keys struct{ version int64 }

var auth = plugin.New(
	plugin.Meta{Name: "auth"},
	fx.Provide(func(s *script) *keys { return &keys{s.versions.Add(1)} }),
	di.Export[*keys](di.Internal),
	fx.Invoke(func(r *http.Router, k *keys) {
		r.Use("auth", func(c *fiber.Ctx) error {
			if c.Get("Authorization") != token {
				return fiber.ErrUnauthorized
			}
			c.Locals("answer", &answer{Guard: k.version})
			return c.Next()
		}, http.Guard())
	}),
)

// stock is shop's singleton. A request that finds it shut has been let in too early or too late.
type stock struct {
	version, keys int64
	open          atomic.Bool
}

type basket struct{ *stock }

var priced = hooks.Define[*answer]("priced")

var shop = plugin.New(
	plugin.Meta{Name: "shop", Dependencies: []plugin.Dependency{{Name: "auth"}}},
	fx.Provide(func(s *script, k *keys, lc fx.Lifecycle) *stock {
		st := &stock{version: s.versions.Add(1), keys: k.version}
		lc.Append(fx.StartStopHook(func() { st.open.Store(true) }, func() { st.open.Store(false) }))
		return st
	}),
	di.PerRequest(func(st *stock) basket { return basket{st} }),
	fx.Invoke(serve, sabotage),
)

func serve(r *http.Router, list *hooks.List, st *stock) {
	priced.Insert(list)
	priced.Register(list, func(_ context.Context, a *answer) error {
		a.Handler = st.version
		return nil
	})
	r.Use("stamp", func(c *fiber.Ctx) error {
		answerOf(c).Middleware = st.version
		return c.Next()
	})
	r.Get("/price", http.Action(func(b basket, c *fiber.Ctx) error {
		a := answerOf(c)
		a.Route, a.Service, a.BuiltOn = st.version, b.version, b.keys
		if err := priced.Emit(c.UserContext(), list, a); err != nil {
			return err
		}
		if !b.open.Load() {
			return errors.New("the stock is shut")
		}
		return c.JSON(a)
	}))
}

func answerOf(c *fiber.Ctx) *answer {
	a, ok := c.Locals("answer").(*answer)
	if !ok {
		a = &answer{} // no guard has run
		c.Locals("answer", a)
	}
	return a
}

func sabotage(s *script, st *stock, self *plugin.Instance, list *hooks.List, lc fx.Lifecycle) error {
	self.Go("restock", func(ctx context.Context) error {
		<-ctx.Done()
		return nil
	})
	at := s.failAt.Swap(nowhere)
	if at != nowhere {
		s.doomed.Store(st.version, true)
	}
	fail := func(context.Context) error { return errOnPurpose }
	switch at {
	case inBuild:
		return errOnPurpose
	case inStart:
		lc.Append(fx.StartHook(func() { panic(errOnPurpose) }))
	case inGate:
		self.Gate("warm", fail)
	case inDidReady:
		hooks.DidReady.Register(list, fail)
	}
	return nil
}
