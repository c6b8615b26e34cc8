package app

import (
	"errors"
	"fmt"
	"log/slog"

	"go.uber.org/fx"
	"go.uber.org/fx/fxevent"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/directive"
	"github.com/tenonfx/tenon/internal/engine"
	"github.com/tenonfx/tenon/internal/fxpeek"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/scope"
	"github.com/tenonfx/tenon/internal/source"
	"github.com/tenonfx/tenon/plugin"
)

// Module is the plugin host. Give it to fx.New once, first.
//
// It provides to main what each plugin gets: *hooks.List, *hooks.Journal, *config.Config,
// *di.Scopes, *plugin.Instance, *plugin.Host, *http.Router, *http.Server and *slog.Logger.
// It also sets fx's logger to one that traces main's constructors and logs only errors;
// an fx.WithLogger that comes after it replaces that.
func Module() fx.Option {
	return fx.Options(
		fx.WithLogger(func(h *host) fxevent.Logger { return h.Tracer() }),
		fx.Module("tenon",
			fx.Provide(
				func() *directive.Collector { return new(directive.Collector) },
				newHost, configure, build,
				// These need no config, so main's own fx logger can use them.
				func(h *host) (*slog.Logger, *hooks.Journal, *plugin.Host, *http.Server) {
					return h.Main().Logger(), journalOf(h.Main()), (*plugin.Host)(h.Host), h.front.info()
				},
				func(c configured) (*hooks.List, *config.Config, *di.Scopes, *plugin.Instance, *http.Router) {
					main := c.Main()
					return listOf(main), configOf(main), scopesOf(main), (*plugin.Instance)(main), c.front.router(main)
				},
				func(b built) *scope.Imports { return b.Services().Imports() },
			),
			fx.Invoke(func(built) {}),
		),
	)
}

// Dir sets the app's folder, which holds config/, .env and run/. The default is the working directory.
func Dir(path string) fx.Option {
	return directive.New(&engine.Dir{Path: path, At: source.Caller().String()})
}

// LogHandler sends the logs of the host, main and the plugins to h, instead of to standard error.
func LogHandler(h slog.Handler) fx.Option {
	return directive.New(&engine.LogHandler{Handler: h, At: source.Caller().String()})
}

type host struct {
	*engine.Host
	front *front
}

// The stages of fx.New. dig runs each when something first needs it.
type (
	configured struct{ *host }
	built      struct{ *host }
)

func newHost(real fx.Lifecycle, shutdowner fx.Shutdowner) (*host, error) {
	container, err := fxpeek.Container(shutdowner)
	if err != nil {
		return nil, err
	}
	h := &host{}
	h.Host = engine.New(container, shutdowner, func(k *kernel.Kernel, services *scope.Registry) engine.Front {
		h.front = newFront(k, services)
		return h.front
	})
	real.Append(fx.Hook{OnStart: h.Start, OnStop: h.Stop})
	// At the root, so that it holds for all of main wherever Module is nested.
	if err = container.Decorate(h.Main().Lifecycle); err != nil {
		err = fmt.Errorf("the host runs main's lifecycle hooks, so main cannot decorate fx.Lifecycle: %w", err)
	}
	return h, errors.Join(err, fxpeek.OnError(shutdowner, h))
}

func configure(h *host, main directive.Main) (configured, error) {
	return configured{h}, h.Configure(main.Payloads())
}

func build(c configured) (built, error) { return built(c), c.Build() }
