package web

import (
	"slices"

	"github.com/gofiber/fiber/v2"
	"github.com/valyala/fasthttp"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel"
)

// serve answers one request.
func (s *Server) serve(cn *conn, fctx *fasthttp.RequestCtx) {
	if !slices.Contains(fiber.DefaultMethods, string(fctx.Method())) {
		plain(fctx, fiber.ErrNotImplemented)
		return
	}
	for answered := false; !answered; {
		t := s.acquire()
		if t == nil {
			plain(fctx, fiber.ErrServiceUnavailable)
			return
		}
		answered = s.attempt(t, cn, fctx)
	}
}

// attempt answers the request from t. If that needs a paused owner, it waits for the next set and reports false.
func (s *Server) attempt(t *table, cn *conn, fctx *fasthttp.RequestCtx) bool {
	c := t.root.find(fctx.URI().PathOriginal()).AcquireCtx(fctx)
	var pass *kernel.Hold
	route, paused, mayPass := t.foresee(c)
	if paused {
		t.hold.Release()
		var ok bool
		pass, ok = t.set.Await(route, mayPass, cn.port.aborted)
		if pass != nil && t.hold.Acquire() == 0 {
			pass.Release()
			pass = nil
		}
		if pass == nil {
			c.App().ReleaseCtx(c)
			return gaveUp(fctx, ok)
		}
	}
	r := s.begin(t, cn, c, pass)
	if pass != nil {
		r.visit.Route.Store(route)
	}
	// This is Fiber's own handler, less the release of c.
	err := protect.Call(c.RestartRouting)
	if r.again {
		// A rewrite or a c.Next led there, which could not be foreseen.
		fctx.Response.Reset()
		fctx.ResetUserValues()
		fctx.Request.SetRequestURI(string(fctx.Request.Header.RequestURI()))
		_, ok := t.set.Await(0, false, cn.port.aborted)
		return gaveUp(fctx, ok)
	}
	if err != nil {
		_ = s.handleError(c, err)
	}
	r.answered()
	r.handOver()
	return true
}

// gaveUp answers a request whose wait was ended by a shutdown, and reports whether that was so.
func gaveUp(fctx *fasthttp.RequestCtx, waited bool) bool {
	if !waited {
		plain(fctx, fiber.ErrServiceUnavailable)
	}
	return !waited
}
