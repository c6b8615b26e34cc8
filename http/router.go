package http

import (
	nethttp "net/http"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/http/web"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Router adds routes and middleware for the plugin, or main, that it was given to.
// It is safe for concurrent use, also while the app is serving.
//
// Paths are Fiber's patterns. Case and a last slash don't matter. The first route that matches
// answers, in the order in which a fresh boot would add them.
type Router web.Router

func (r *Router) inner() *web.Router { return (*web.Router)(r) }

func handle(e *kernel.Effect) *hooks.Handle { return (*hooks.Handle)(e.Handle()) }

// Get adds a route for GET. It answers HEAD too, unless that has a route with the same pattern.
func (r *Router) Get(path string, handlers ...fiber.Handler) *hooks.Handle {
	return handle(r.inner().Add(source.Caller(), fiber.MethodGet, path, handlers))
}

// Head adds a route for HEAD.
func (r *Router) Head(path string, handlers ...fiber.Handler) *hooks.Handle {
	return handle(r.inner().Add(source.Caller(), fiber.MethodHead, path, handlers))
}

// Post adds a route for POST.
func (r *Router) Post(path string, handlers ...fiber.Handler) *hooks.Handle {
	return handle(r.inner().Add(source.Caller(), fiber.MethodPost, path, handlers))
}

// Put adds a route for PUT.
func (r *Router) Put(path string, handlers ...fiber.Handler) *hooks.Handle {
	return handle(r.inner().Add(source.Caller(), fiber.MethodPut, path, handlers))
}

// Patch adds a route for PATCH.
func (r *Router) Patch(path string, handlers ...fiber.Handler) *hooks.Handle {
	return handle(r.inner().Add(source.Caller(), fiber.MethodPatch, path, handlers))
}

// Delete adds a route for DELETE.
func (r *Router) Delete(path string, handlers ...fiber.Handler) *hooks.Handle {
	return handle(r.inner().Add(source.Caller(), fiber.MethodDelete, path, handlers))
}

// Options adds a route for OPTIONS.
func (r *Router) Options(path string, handlers ...fiber.Handler) *hooks.Handle {
	return handle(r.inner().Add(source.Caller(), fiber.MethodOptions, path, handlers))
}

// All adds a route for every method.
func (r *Router) All(path string, handlers ...fiber.Handler) *hooks.Handle {
	return handle(r.inner().Add(source.Caller(), web.MethodAll, path, handlers))
}

// Add adds a route for one of the methods that Fiber knows.
func (r *Router) Add(method, path string, handlers ...fiber.Handler) *hooks.Handle {
	return handle(r.inner().Add(source.Caller(), method, path, handlers))
}

// Mount has h answer all methods and paths at and below prefix, which is not stripped. Routes below
// the prefix come first, whoever adds them.
func (r *Router) Mount(prefix string, h nethttp.Handler) *hooks.Handle {
	return handle(r.inner().Mount(source.Caller(), prefix, h))
}

// NoLimit is for [Router.BodyLimit].
const NoLimit = -1

// BodyLimit returns the same router, whose routes take bodies of so many bytes, in place of http.bodyLimit.
// With 0 they go by that setting again.
func (r *Router) BodyLimit(bytes int64) *Router {
	return r.with(func(t *web.Traits) { t.BodyLimit = bytes })
}

// StreamBody returns the same router, whose routes read the body as it comes, with [Body].
func (r *Router) StreamBody() *Router { return r.with(func(t *web.Traits) { t.StreamBody = true }) }

// HTTP2 returns the same router, whose routes are refused unless http.transport is net/http.
func (r *Router) HTTP2() *Router { return r.with(func(t *web.Traits) { t.HTTP2 = true }) }

// Tentative returns the same router, for routes that pass most requests on, as one for files does.
// A path that only such routes match is a 404 for other methods, and a 405 only if has reports true.
func (r *Router) Tentative(has func(*fiber.Ctx) bool) *Router {
	return r.with(func(t *web.Traits) { t.Tentative = &web.Tentative{Has: has} })
}

func (r *Router) with(change func(*web.Traits)) *Router { return (*Router)(r.inner().With(change)) }

// Server returns the server that the router adds to.
func (r *Router) Server() *Server { return (*Server)(r.inner().Server().Public()) }

// Group returns a router whose routes are under prefix, and run handlers before their own.
// Other routes are no part of the group, whatever their paths: one under the prefix is a finding.
func (r *Router) Group(prefix string, handlers ...fiber.Handler) *Router {
	return (*Router)(r.inner().Group(source.Caller(), prefix, nil, handlers))
}

// With returns a group whose routes name middleware, which may be another plugin's. It runs once
// for each of their requests, whatever its Match and Ignore, and they are never served without it.
func (r *Router) With(middleware ...string) *Router {
	return (*Router)(r.inner().Group(source.Caller(), "", middleware, nil))
}

// At returns the same router, but the journal and errors give place, such as "greeter/index.js:4",
// for what is added through it. It is for code that acts for a script or a file.
func (r *Router) At(place string) *Router { return (*Router)(r.inner().At(place)) }

// Use adds middleware under a name that is unique in the app. It runs for every request, whoever
// owns the route; on a group, it runs only for the routes of that group.
func (r *Router) Use(name string, handler fiber.Handler, options ...Option) *hooks.Handle {
	var p web.Placement
	for _, o := range options {
		if o.apply != nil {
			o.apply(&p)
		}
	}
	return handle(r.inner().Use(source.Caller(), name, handler, p))
}

// OnError sets what answers when a request to one of the owner's routes fails. An error that it
// returns goes on to main's handler, which also gets those of all other requests, and then to the
// default. A panic is logged, and arrives as fiber.ErrInternalServerError.
func (r *Router) OnError(handler fiber.ErrorHandler) *hooks.Handle {
	return handle(r.inner().OnError(source.Caller(), handler))
}
