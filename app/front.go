package app

import (
	"context"
	"fmt"
	"log/slog"
	"net"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/base/directive"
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
	own     *web.Listener // nil unless main has given one
	node    *node.Node
}

func newFront(k *kernel.Kernel, services *scope.Registry) *front {
	return &front{Server: web.NewServer(k, services), k: k, node: node.New(k), section: web.Section()}
}

func (f *front) Sections() []*settings.Section { return []*settings.Section{f.section} }

func (f *front) Configure(store *settings.Store, payloads []any) error {
	cfg, err := settings.Value[web.Config](store, f.section)
	if err != nil {
		return err
	}
	f.own = lo.LastOrEmpty(directive.Of[web.Listener](payloads))
	if f.own != nil && lo.IsNil(f.own.Listener) {
		return fmt.Errorf("http.Listener (%s): %w: the listener is nil", f.own.At, web.ErrInvalid)
	}
	f.Simulated = f.own != nil && f.own.Simulated
	return f.Server.Configure(cfg, store.Dir(), directive.Of[web.FiberConfig](payloads))
}

func (f *front) Linger(ctx context.Context) { f.Server.Linger(ctx, !f.replaced()) }

// replaced reports whether other workers go on serving the socket.
func (f *front) replaced() bool {
	child := f.node.Child()
	return child != nil && child.Replaced != nil && child.Replaced()
}

func (f *front) Listen(context.Context) error {
	child := f.node.Child()
	err := f.Server.Listen(func(addr string) (net.Listener, error) {
		switch {
		case f.own != nil && child != nil && child.Self.Role == bus.Agent:
			return nil, f.own.Close()
		case f.own != nil:
			return f.own.Listener, nil
		case child == nil:
			return web.Open(addr)
		case child.Self.Role == bus.Agent:
			return nil, child.Bind(addr, f.Secure())
		}
		return child.Listener, nil
	})
	if url := web.Place(f.info().URL(), f.info().Addr()); err == nil && url != "" && child == nil { // or else the master says so
		f.k.Log.Info("listening", "url", url)
	}
	return err
}

func (f *front) Shutdown(ctx context.Context) error { return f.Server.Shutdown(ctx, f.replaced()) }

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
