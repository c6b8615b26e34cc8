package nats_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/nats"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/natstest"
	"github.com/tenonfx/tenon/plugin"
)

const (
	placed hooks.Hook[int]              = "orderPlaced"
	ping   cluster.Task[string, string] = "ping"
)

func logTo(w io.Writer) fx.Option {
	return app.LogHandler(slog.NewTextHandler(w, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

// host is one machine of a shop.
type host struct {
	*apptest.App
	self      *plugin.Instance
	projected tu.Notes
	leading   atomic.Bool
}

func startHost(t *testing.T, url string, consumed *tu.Notes, opts ...fx.Option) *host {
	h := &host{}
	note := func(notes *tu.Notes) func(context.Context, hooks.Event[int]) error {
		return func(_ context.Context, e hooks.Event[int]) error {
			notes.Add(fmt.Sprint("order ", e.Payload))
			return nil
		}
	}
	h.App = apptest.Start(t,
		// The first store is the default, and the one variable switches from it.
		store.Driver("first", struct{}{}, func(context.Context, string, struct{}) (store.Store, error) { return store.Memory(), nil }),
		nats.Module(), apptest.Env("TENON_EVENTS_STORE", "nats"), apptest.Env("TENON_NATS_URL", url), fx.Options(opts...),
		tu.Plugin("site", fx.Invoke(func(r *http.Router) { r.Get("/", tu.Text("open")) })),
		fx.Invoke(func(list *hooks.List, self *plugin.Instance) {
			h.self = self
			placed.Insert(list, hooks.Durable())
			placed.Project(list, note(&h.projected))
			placed.Consume(list, "mail", note(consumed))
			ping.Handle(self, func(context.Context, cluster.Process, string) (string, error) { return h.id(), nil })
			cluster.Lead(self, "boss", func(ctx context.Context) error {
				h.leading.Store(true)
				<-ctx.Done()
				h.leading.Store(false)
				return nil
			})
		}))
	return h
}

func (h *host) id() string { return cluster.Self(h.self).ID }

func (h *host) members(t *testing.T) int {
	members, _ := cluster.Members(t.Context(), h.self) // none while NATS is away
	return len(members)
}

func TestAChangeOnOneHostIsMadeOnTheOther(t *testing.T) {
	t.Parallel()
	url, ctx := natstest.Start(t).ClientURL(), t.Context()
	var consumed tu.Notes
	var veto atomic.Bool
	a, b := startHost(t, url, &consumed), startHost(t, url, &consumed, fx.Invoke(func(list *hooks.List) {
		hooks.PluginWillUnload.Register(list, func(context.Context, hooks.Change) error { return lo.Validate(!veto.Load(), "busy") })
	}))
	tu.Equal(t, lo.Must(ping.Request(ctx, a.self, cluster.To(b.id()), "")), b.id())

	veto.Store(true)
	tu.Fails(t, tu.Err(a.Host.Unload(ctx, "site")), plugin.ErrRefused, b.id(), "busy")
	tu.Equal(t, []int{a.Get("/").Status, b.Get("/").Status}, []int{200, 200})
	veto.Store(false)
	tu.Changed(t)(a.Host.Unload(ctx, "site"))
	c := startHost(t, url, &consumed)
	tu.Equal(t, []int{a.Get("/").Status, b.Get("/").Status, c.Get("/").Status}, []int{404, 404, 404})
	tu.Changed(t)(c.Host.Load(ctx, "site"))
	tu.Equal(t, []int{a.Get("/").Status, b.Get("/").Status, c.Get("/").Status}, []int{200, 200, 200})
}

func TestNATSGoesAwayAndComesBack(t *testing.T) {
	t.Parallel()
	data, ctx := t.TempDir(), t.Context()
	start := func() *server.Server { return natstest.Start(t, func(o *server.Options) { o.StoreDir = data }) }
	srv := start()
	linkA, linkB := natstest.NewLink(t).To(srv), natstest.NewLink(t).To(srv)
	var consumed tu.Notes
	quick := fx.Options(apptest.Set("events.lease", time.Second), apptest.Set("events.retryMax", 200*time.Millisecond))
	a, b := startHost(t, linkA.URL(), &consumed, quick), startHost(t, linkB.URL(), &consumed, quick)
	tu.OK(t, placed.Emit(ctx, a.Hooks, 1))
	tu.Eventually(t, "one leads, and all have the order", func() bool {
		return a.leading.Load() != b.leading.Load() && b.projected.Has("order 1") && consumed.Has("order 1")
	})

	linkA.To(nil)
	linkB.To(nil)
	natstest.Stop(srv)
	tu.Eventually(t, "none leads", func() bool { return !a.leading.Load() && !b.leading.Load() })
	tu.Fails(t, placed.Emit(ctx, a.Hooks, -1), nats.ErrUnavailable, "orderPlaced", linkA.Addr())
	tu.Fails(t, tu.Err(a.Host.Unload(ctx, "site")), nats.ErrUnavailable)
	tu.Fails(t, cluster.Topic[int]("news").Send(ctx, b.self, cluster.All, 1), nats.ErrUnavailable)
	tu.Fails(t, tu.Err(cluster.Claim(ctx, b.self, "tick", time.Now())), nats.ErrUnavailable)
	tu.Equal(t, []string{a.Get("/").Body, b.Get("/").Body}, []string{"open", "open"})

	// NATS is back, at first for one host only, which goes on without the other.
	srv = start()
	t.Cleanup(func() { tu.OK(t, lo.CoalesceOrEmpty(a.Stop(), b.Stop())) })
	linkA.To(srv)
	tu.Eventually(t, "the first is alone, and leads", func() bool { return a.members(t) == 1 && a.leading.Load() })
	tu.OK(t, placed.Emit(ctx, a.Hooks, 2))
	tu.Changed(t)(a.Host.Unload(ctx, "site"))
	tu.Eventually(t, "the consumer goes on", func() bool { return consumed.Has("order 2") })
	tu.Equal(t, []int{a.Get("/").Status, b.Get("/").Status}, []int{404, 200})

	linkB.To(srv)
	tu.Eventually(t, "the second has caught up", func() bool {
		return a.members(t) == 2 && b.projected.Has("order 2") && b.Get("/").Status == 404
	})
	tu.Equal(t, lo.Must(ping.Request(ctx, a.self, cluster.To(b.id()), "")), b.id())
	tu.Changed(t)(b.Host.Load(ctx, "site"))
	tu.Eventually(t, "both serve", func() bool { return a.Get("/").Status == 200 && b.Get("/").Status == 200 })
	a.projected.Expect(t, "order 1", "order 2")
	b.projected.Expect(t, "order 1", "order 2")
	tu.Equal(t, lo.Uniq(consumed.Take()), []string{"order 1", "order 2"})
}

func TestAnAppStopsWhileNATSIsAway(t *testing.T) {
	t.Parallel()
	link := natstest.NewLink(t).To(natstest.Start(t))
	h := startHost(t, link.URL(), new(tu.Notes))
	tu.Eventually(t, "it leads", h.leading.Load)
	link.To(nil)
	tu.OK(t, h.Stop())
}
