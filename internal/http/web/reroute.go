package web

import "github.com/gofiber/fiber/v2"

// A request starts in the shard of its path, and a rewrite can take it out of that. A Ctx cannot
// be told to change its app or its place in one. So a scout, which is a Ctx of the other app, is
// walked to the same place past handlers that ignore it, and the two trade their contents.
//
// Until it has reached a route, a request moves from shard to shard. After that it moves to the
// whole table, because where Fiber goes on depends on the routes that it has passed.

// line is what Fiber routes on.
type line struct{ method, path string }

func lineOf(c *fiber.Ctx) line { return line{c.Method(), c.Path()} }

// beforeMiddleware is a shard's first handler, to which RestartRouting comes back.
func (t *table) beforeMiddleware(c *fiber.Ctx) error {
	r := requestOf(c)
	if c != r.c {
		return c.Next()
	}
	if r.route != nil {
		r.move(t.whole(), r.routed, (*fiber.Ctx).RestartRouting)
		return c.RestartRouting()
	}
	err := c.Next()
	if len(t.global) == 0 && r.route == nil {
		// Nothing matched, so an error handler's c.Route must not be this one.
		r.move(c.App(), r.routed, func(*fiber.Ctx) error { return nil })
	}
	return err
}

// beforeRoutes follows the global middleware of a shard.
func (t *table) beforeRoutes(c *fiber.Ctx) error {
	r := requestOf(c)
	if c != r.c {
		return nil
	}
	if path := c.Path(); path != r.routed.path {
		r.routed.path = path
		if app := t.root.find([]byte(path)); app != c.App() {
			r.move(app, line{c.Route().Method, path}, (*fiber.Ctx).RestartRouting)
		}
	}
	return c.Next()
}

// afterRoute is the last handler of a route in a shard.
func (t *table) afterRoute(c *fiber.Ctx) error {
	if r := requestOf(c); lineOf(c) != r.routed {
		r.move(t.whole(), r.routed, (*fiber.Ctx).RestartRouting)
	}
	return c.Next()
}

// move puts the request's Ctx where walk leaves a scout that app routes by way.
func (r *request) move(app *fiber.App, way line, walk func(scout *fiber.Ctx) error) {
	uri := r.c.Request().URI()
	defer uri.SetPath(string(uri.PathOriginal())) // c.Path writes there too
	scout := app.AcquireCtx(r.c.Context())
	scout.Method(way.method)
	scout.Path(way.path)
	_ = walk(scout) // it goes a way that the request has gone
	scout.Method(r.c.Method())
	scout.Path(r.c.Path())
	trade(r.c, scout)
	scout.App().ReleaseCtx(scout)
}

// trade swaps two values that no other goroutine is using, so their locks may be copied.
func trade[T any](a, b *T) { *a, *b = *b, *a }

func unlessScout(h fiber.Handler) fiber.Handler {
	return func(c *fiber.Ctx) error {
		if c != requestOf(c).c {
			return c.Next()
		}
		return h(c)
	}
}

// scouted returns the handlers of a route such that a scout passes them, and stops after the last
// if the request is in that route.
func (e *row) scouted(chain []fiber.Handler) []fiber.Handler {
	for i, h := range chain {
		chain[i] = unlessScout(h)
	}
	return append(chain, func(c *fiber.Ctx) error {
		if r := requestOf(c); c != r.c && r.route == e {
			return nil
		}
		return c.Next()
	})
}
