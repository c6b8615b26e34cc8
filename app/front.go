package app

import (
	"context"
	"log/slog"
	"net"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/cluster/node"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/http/web"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/plugin"
)

// front implements engine.Front. The engine cannot import http, di or plugin, so their types are made here.
type front struct {
	*web.Server
	k       *kernel.Kernel
	section *settings.Section
	node    *node.Node
}

func newFront(k *kernel.Kernel, services *scope.Registry) *front {
	return &front{Server: web.NewServer(k, services), k: k, node: node.New(k), section: web.Section()}
}

func (f *front) Sections() []*settings.Section { return []*settings.Section{f.section} }

func (f *front) Configure(store *settings.Store) error {
	cfg, err := settings.Value[web.Config](store, f.section)
	if err == nil {
		f.Server.Configure(cfg)
	}
	return err
}

func (f *front) Listen(context.Context) error {
	child := f.node.Child()
	err := f.Server.Listen(func(addr string) (net.Listener, error) {
		switch {
		case child == nil:
			return net.Listen("tcp", addr)
		case child.Self.Role == bus.Agent:
			return nil, child.Bind(addr)
		}
		return child.Listener, nil
	})
	if url := f.info().URL(); err == nil && url != "" && child == nil { // or else the master says so
		f.k.Log.Info("listening", "url", url)
	}
	return err
}

func (f *front) Shutdown(ctx context.Context) error {
	child := f.node.Child()
	return f.Server.Shutdown(ctx, child != nil && child.Replaced != nil && child.Replaced())
}

func (f *front) Constructors(in *engine.Instance) []any {
	return []any{
		func() *hooks.List { return listOf(in) },
		func() *hooks.Journal { return journalOf(in) },
		func() *hooks.Consumers { return consumersOf(in) },
		func() *config.Config { return configOf(in) },
		func() *di.Scopes { return scopesOf(in) },
		func() *plugin.Instance { return (*plugin.Instance)(in) },
		func() *plugin.Host { return (*plugin.Host)(in.Host()) },
		func() *http.Router { return f.router(in) },
		func() *http.Server { return f.info() },
		func() *slog.Logger { return in.Logger() },
	}
}

func (f *front) info() *http.Server { return (*http.Server)(f.Public()) }

func (f *front) router(in *engine.Instance) *http.Router {
	return (*http.Router)(f.Router(in.Owner(), in.Simple()))
}

func listOf(in *engine.Instance) *hooks.List       { return (*hooks.List)(in.List()) }
func journalOf(in *engine.Instance) *hooks.Journal { return (*hooks.Journal)(in.List().Journal()) }
func configOf(in *engine.Instance) *config.Config  { return (*config.Config)(in.Config()) }

func consumersOf(in *engine.Instance) *hooks.Consumers {
	return (*hooks.Consumers)(in.List().Consumers())
}

func scopesOf(in *engine.Instance) *di.Scopes {
	return (*di.Scopes)(in.Host().Services().Scopes(in.Owner()))
}
