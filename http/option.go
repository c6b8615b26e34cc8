package http

import (
	"slices"

	"github.com/tenonfx/tenon/internal/http/web"
)

// An Option says where and when a middleware runs. Give it to [Router.Use].
type Option struct{ apply func(*web.Placement) }

// Before puts the middleware directly before the one with that name, unless config lists it.
func Before(name string) Option {
	return Option{func(p *web.Placement) { p.Before = append(p.Before, name) }}
}

// After puts the middleware directly after the one with that name, unless config lists it.
func After(name string) Option {
	return Option{func(p *web.Placement) { p.After = append(p.After, name) }}
}

// Match limits the middleware to these paths and all below them, by whole segments:
// "/api" covers "/api/orders" and not "/apiary". http.options.<name>.match replaces them.
func Match(paths ...string) Option {
	return Option{func(p *web.Placement) { p.Match = append([]string{}, slices.Concat(p.Match, paths)...) }}
}

// Ignore keeps the middleware from these paths and all below them, even where [Match] has them.
// http.options.<name>.ignore replaces them.
func Ignore(paths ...string) Option {
	return Option{func(p *web.Placement) { p.Ignore = append(p.Ignore, paths...) }}
}

// Guard marks middleware that the routes it covers must never be served without.
func Guard() Option { return Option{func(p *web.Placement) { p.Guard = true }} }

// OnDemand makes the middleware run only for routes that name it in [Router.With].
func OnDemand() Option { return Option{func(p *web.Placement) { p.OnDemand = true }} }
