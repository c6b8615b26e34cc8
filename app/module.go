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
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/peek"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/plugin"
)

// Module is the plugin host. Give it to fx.New once, first.
//
// It provides to main what each plugin gets: *hooks.List, *hooks.Journal, *hooks.Consumers,
// *config.Config, *di.Scopes, *plugin.Instance, *plugin.Host, *http.Router, *http.Server and *slog.Logger.
// It also sets fx's logger to one that traces main's constructors and logs only errors;
// an fx.WithLogger that comes after it replaces that.
func Module() fx.Option {
	return fx.Options(
		fx.WithLogger(func(h *host) fxevent.Logger { return h.Tracer() }),
		fx.Module("tenon",
			fx.Provide(
				moduleMayBeGivenOnlyOnce,
				newHost,
				// These need no config, so main's own fx logger can use them.
				func(h *host) (*slog.Logger, *hooks.Journal, *hooks.Consumers, *plugin.Host, *http.Server) {
					return h.Main().Logger(), journalOf(h.Main()), consumersOf(h.Main()), (*plugin.Host)(h.Host), h.front.info()
				},
				func(h *host, m directive.Main) (*hooks.List, *config.Config, *di.Scopes, *plugin.Instance, *http.Router, error) {
					main := h.Main()
					if err := h.Boot().Configure(m.Payloads()); err != nil {
						return nil, nil, nil, nil, nil, err
					}
					return listOf(main), configOf(main), scopesOf(main), (*plugin.Instance)(main), h.front.router(main), nil
				},
				func(h *host, m directive.Main) (*scope.Imports, error) { return h.Services().Imports(), build(h, m) },
			),
			fx.Invoke(build),
		),
	)
}

// Dir sets the app's folder, which holds config/, .env and run/. The default is the working directory.
func Dir(path string) fx.Option {
	return directive.New(&engine.Dir{Path: path, At: source.Caller().String()})
}

// NoServer is for a program that serves no HTTP, such as a command or a worker. It opens no port,
// and writes no trace unless host.runDir is set. It reads a .env only from a folder that [Dir] names.
func NoServer() fx.Option { return directive.New(&engine.NoServer{At: source.Caller().String()}) }

// LogHandler sends the logs of the host, main and the plugins to h, instead of to standard error.
// For slog's built-in handler it writes slog's text format to the same place, so that slog.SetDefault makes no loop.
func LogHandler(h slog.Handler) fx.Option {
	return directive.New(&engine.LogHandler{Handler: h, At: source.Caller().String()})
}

// moduleMayBeGivenOnlyOnce has that name because fx prints it when it is provided twice.
func moduleMayBeGivenOnlyOnce() *directive.Collector { return new(directive.Collector) }

type host struct {
	*engine.Host
	front *front
}

func newHost(lifecycle fx.Lifecycle, shutdowner fx.Shutdowner) (*host, error) {
	container, err := peek.Container(shutdowner)
	if err != nil {
		return nil, err
	}
	h := &host{}
	h.Host = engine.New(container, shutdowner, func(k *kernel.Kernel, services *scope.Registry) (engine.Front, engine.Cluster) {
		h.front = newFront(k, services)
		return h.front, h.front.node
	})
	lifecycle.Append(fx.Hook{OnStart: h.Boot().Start, OnStop: h.Boot().Stop})
	// At the root, so that it holds for all of main wherever Module is nested.
	if err = container.Decorate(h.Main().Lifecycle); err != nil {
		err = fmt.Errorf("the host runs main's lifecycle hooks, so main cannot decorate fx.Lifecycle: %w", err)
	}
	return h, errors.Join(err, peek.OnError(shutdowner, h.Boot()))
}

// build runs the host's part of fx.New, unless something of main's has needed it earlier.
func build(h *host, main directive.Main) error {
	if err := h.Boot().Configure(main.Payloads()); err != nil {
		return err
	}
	return h.Boot().Build()
}
