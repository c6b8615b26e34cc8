package web

import (
	"slices"

	"github.com/gofiber/fiber/v2"
	"github.com/valyala/fasthttp"

	"github.com/tenonfx/tenon/internal/kernel"
)

// serve answers one request.
func (s *Server) serve(cn *conn, fctx *fasthttp.RequestCtx) {
	if !slices.Contains(fiber.DefaultMethods, string(fctx.Method())) {
		plain(fctx, fiber.ErrNotImplemented)
		return
	}
	for {
		t := s.acquire()
		if t == nil {
			plain(fctx, fiber.ErrServiceUnavailable)
			return
		}
		if s.attempt(t, cn, fctx) {
			return
		}
		select {
		case <-t.set.Replaced():
		case <-cn.port.aborted:
			plain(fctx, fiber.ErrServiceUnavailable)
			return
		}
	}
}

// attempt runs the request on t. It reports false, and holds nothing, if that needs a paused owner.
func (s *Server) attempt(t *table, cn *conn, fctx *fasthttp.RequestCtx) bool {
	c := t.root.find(fctx.URI().PathOriginal()).AcquireCtx(fctx)
	if t.set.HasPaused() && t.waits(c) {
		c.App().ReleaseCtx(c)
		t.hold.Release()
		return false
	}
	r := s.begin(t, cn, c)
	// This is Fiber's own handler, less the release of c.
	err := kernel.Protect(c.RestartRouting)
	if r.again {
		// A rewrite or a c.Next led there, which waits cannot foresee.
		fctx.Response.Reset()
		fctx.ResetUserValues()
		fctx.Request.SetRequestURI(string(fctx.Request.Header.RequestURI()))
		return false
	}
	if err != nil {
		_ = s.handleError(c, err)
	}
	r.answered()
	r.handOver()
	return true
}
