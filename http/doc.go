// Package http gives each plugin, and main, a [Router] for Fiber routes and middleware.
//
//	fx.Invoke(func(r *http.Router) {
//		r.Use("auth", checkToken, http.OnDemand())
//		r.Get("/orders/:id", showOrder)
//		r.With("auth").Post("/orders", http.Action((*Controller).Create))
//	})
//
// Handlers are plain fiber.Handlers. What a plugin registers is served from the moment it has
// loaded until it is unloaded, and its services stay open for the requests that are inside it.
//
// c.UserContext() is the request's context: pass it to hooks and to di. It is cancelled when the
// response is complete, or when an unload or a shutdown can wait no longer.
//
// Middleware has a name, by which config orders it and routes ask for it. One that is marked with
// [Guard], listed in config or named by a route is a guard: no change may leave a route without it.
package http
