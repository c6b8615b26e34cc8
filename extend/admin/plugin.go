package admin

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/plugin"
)

const (
	name = "admin"
	// history is how many structural events the time slider can go back.
	history = 100_000
)

// Plugin is the plugin "admin".
var Plugin = plugin.New(plugin.Meta{Name: name, Type: plugin.Simple},
	config.Section(name, settings{}), plugin.Exclusive(), plugin.Setup(keepHistory),
	fx.Invoke(func(n needs, lc fx.Lifecycle) {
		if c := open(n); c != nil {
			p := &port{console: c}
			lc.Append(fx.Hook{OnStart: p.start, OnStop: p.stop})
		}
	}),
	plugin.Agent(fx.Invoke(func(n needs) { open(n) })),
)

type settings struct {
	Enable   *bool
	Addr     string `env:"TENON_ADMIN_ADDR"`
	Token    string `env:"TENON_ADMIN_TOKEN" config:",secret"`
	ReadOnly bool   `env:"TENON_ADMIN_READ_ONLY"`
	Hosts    []string
}

func (s settings) Validate() error {
	if _, _, err := net.SplitHostPort(s.Addr); s.Addr != "" && err != nil {
		return fmt.Errorf(`addr is %q; want a host and a port, as in "127.0.0.1:7002"`, s.Addr)
	} else if strings.ContainsFunc(s.Token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return errors.New("token must be printable ASCII without spaces, since it is sent in a header")
	}
	return nil
}

func (s settings) on(env string) bool {
	return lo.FromPtrOr(s.Enable, env == "local" || s.Addr != "" || s.Token != "")
}

// keepHistory gives the slider more to go back through, unless the app has a number of its own.
func keepHistory(_ *hooks.List, cfg *config.Config) error {
	const key = "journal.history"
	s, err := config.Get[settings](cfg, name) // a mistake in it is reported when config is frozen
	if e, _ := cfg.Explain(key); err != nil || !s.on(cfg.Env()) || len(e.Overrode) > 0 {
		return nil
	}
	return cfg.Set(key, history)
}

type needs struct {
	fx.In
	Settings  settings
	Self      *plugin.Instance
	Host      *plugin.Host
	Journal   *hooks.Journal
	Consumers *hooks.Consumers
	Config    *config.Config
	Log       *slog.Logger
}

// console is the API of one process, whether or not that is the one that listens.
type console struct {
	needs
	routes []route
	boot   atomic.Pointer[[]journal.Event] // kept, since newer events push them out of the journal
}

// open returns nil if the console is off.
func open(n needs) *console {
	if !n.Settings.on(n.Config.Env()) {
		return nil
	}
	c := &console{needs: n}
	c.routes = c.table()
	relay.Handle(n.Self, c.relayed)
	cluster.OnReady(n.Self, func(context.Context) error {
		c.boot.Store(new(bootOf(n.Journal.Events())))
		return nil
	})
	return c
}
