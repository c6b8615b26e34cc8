package http

import (
	"net"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/http/web"
)

// Server tells where the app listens. The host provides it to main and to every plugin.
// The port opens after willReady. Until then, and if http.listen is false, its methods return "".
type Server web.Info

// Addr returns the host and the port, which is the real one if config asked for port 0.
func (s *Server) Addr() string { return (*web.Info)(s).Addr() }

// URL returns the URL at which this machine reaches the app, such as "http://127.0.0.1:7001".
func (s *Server) URL() string { return (*web.Info)(s).URL() }

// BodyLimit returns the setting http.bodyLimit.
func (s *Server) BodyLimit() int { return (*web.Info)(s).Server().Config().BodyLimit }

// Stopping is closed when the app begins to stop. The port stays open for http.stopDelay after that.
func (s *Server) Stopping() <-chan struct{} { return (*web.Info)(s).Server().Stopping() }

// Route describes one that is served.
type Route struct {
	// Method is "ALL" for [Router.All] and [Router.Mount].
	Method, Pattern, Owner string
	// HTTP2 is set if it was added through [Router.HTTP2].
	HTTP2 bool
}

// Routes returns those that are served now, in the order in which they are tried.
func (s *Server) Routes() []Route {
	return lo.Map((*web.Info)(s).Server().Routes(), func(r web.Route, _ int) Route { return Route(r) })
}

// Listener is an option of main that has the app serve on ln, in place of http.addr. The app closes it when it stops.
func Listener(ln net.Listener) fx.Option {
	return directive.New(&web.Listener{Listener: ln, At: source.Caller().String()})
}

// Fiber is an option of main that sets the fields of Fiber's config which are safe: JSONEncoder,
// JSONDecoder, XMLEncoder, EnableSplittingOnParsers, ServerHeader, AppName and CompressedFileSuffix.
// Any other fails the boot, with its name and what to use instead.
func Fiber(config fiber.Config) fx.Option {
	return directive.New(&web.FiberConfig{Config: config, At: source.Caller().String()})
}
