package nats_test

import (
	"archive/zip"
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/nats"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/natstest"
	"github.com/tenonfx/tenon/plugin"
)

// configured starts a server from the text of a config file.
func configured(t *testing.T, text string) *server.Server {
	file := filepath.Join(t.TempDir(), "conf")
	tu.WriteFile(t, file, text)
	return natstest.Start(t, func(o *server.Options) { tu.OK(t, o.ProcessConfigFile(file)) })
}

func TestServersThatNeedCare(t *testing.T) {
	t.Parallel()
	for name, conf := range map[string]string{
		"max_bytes required": "accounts { A { users: [{user: a, password: a}], jetstream {max_bytes_required: true, max_file: 32MB} } }\nno_auth_user: a",
		"a cluster's name":   "cluster { name: solo }",
	} {
		t.Run(name, func(t *testing.T) {
			s := open(t, fresh(configured(t, conf)))
			for _, hook := range []string{"a", "b", "c"} {
				tu.OK(t, tu.Err(s.Append(t.Context(), hook, event("x"))))
			}
		})
	}
}

func TestAConnectionThatTheServerClosesIsDialledAgain(t *testing.T) {
	t.Parallel()
	server := natstest.Start(t)
	link := natstest.NewLink(t).To(server)
	a, b := startHost(t, link.URL(), new(tu.Notes)), startHost(t, server.ClientURL(), new(tu.Notes))
	link.Say("-ERR 'Something New'\r\n")
	tu.Eventually(t, "it has a new connection", func() bool { return lo.Must(server.Varz(nil)).TotalConnections > 2 })
	tu.Eventually(t, "it hears messages", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		return tu.Err(ping.Request(ctx, b.self, cluster.To(a.id()), "")) == nil
	})
	tu.OK(t, placed.Emit(t.Context(), a.Hooks, 1))
	a.projected.Expect(t, "order 1")
}

func TestRetentionFreesAFullServer(t *testing.T) {
	t.Parallel()
	server := natstest.Start(t, func(o *server.Options) { o.JetStreamMaxStore = 2 << 20 })
	const large hooks.Hook[string] = "large"
	var got atomic.Int64
	boot := func(opts ...fx.Option) *apptest.App {
		return apptest.Start(t, nats.Module(), apptest.Set("nats.url", server.ClientURL()),
			fx.Invoke(func(list *hooks.List) { large.Insert(list, hooks.Durable()) }), fx.Options(opts...))
	}
	a, stored := boot(), int64(0)
	for _, size := range []int{400 << 10, 10 << 10, 100, 0} { // to the last byte
		var err error
		for ; err == nil; stored++ {
			err = large.Emit(t.Context(), a.Hooks, strings.Repeat("x", size))
		}
		tu.Fails(t, err, store.ErrFull)
		stored--
	}
	tu.OK(t, a.Stop())

	a = boot(apptest.Set("events.retention.large.maxEvents", 1), apptest.Set("events.trimEvery", "10ms"), fx.Invoke(func(list *hooks.List) {
		large.Consume(list, "late", func(context.Context, hooks.Event[string]) error { got.Add(1); return nil })
	}))
	tu.Eventually(t, "there is room", func() bool { return large.Emit(t.Context(), a.Hooks, strings.Repeat("x", 400<<10)) == nil })
	tu.Eventually(t, "the consumer has missed none", func() bool { return got.Load() == stored+1 })
}

// sample starts a server on what commit c82b469 stored.
func sample(t *testing.T) *server.Server {
	archive, err := zip.OpenReader("testdata/v1.zip")
	tu.OK(t, err)
	defer archive.Close()
	return natstest.Start(t, func(o *server.Options) { tu.OK(t, os.CopyFS(o.StoreDir, archive)) })
}

func TestTheVersion1SampleOpens(t *testing.T) {
	t.Parallel()
	const placed hooks.Hook[string] = "placed"
	url, ctx := sample(t).ClientURL(), t.Context()
	s := open(t, nats.Config{URL: url})
	mail := lo.Must(s.Cursors(ctx, "placed"))[0]
	tu.Equal(t, []any{mail.Name, mail.Position, mail.Attempts, mail.Error}, []any{"mail", uint64(2), 1, "mail is down"})
	tu.Equal(t, len(lo.Must(s.Cursors(ctx, ""))), 4)

	var projected, consumed tu.Notes
	var self *plugin.Instance
	a := apptest.Start(t, nats.Module(), apptest.Set("nats.url", url), tu.Plugin("extra"), fx.Populate(&self), fx.Invoke(func(list *hooks.List) {
		placed.Insert(list, hooks.Durable())
		placed.Project(list, func(_ context.Context, e hooks.Event[string]) error { projected.Add(e.Payload); return nil })
		placed.Consume(list, "mail", func(_ context.Context, e hooks.Event[string]) error { consumed.Add(e.Payload); return nil })
	}))
	projected.Expect(t, "tea", "чай", "jam", "bread")
	tu.Eventually(t, "the consumer has gone on", func() bool { return consumed.Has("bread") })
	consumed.Expect(t, "jam", "bread")
	tu.Equal(t, tu.Active(a.Journal), nil)

	tu.Eventually(t, "the released lock and the old claim are cleared", func() bool {
		return len(lo.Must(s.Cursors(ctx, "tenon.locks"))) == 0 && len(lo.Must(s.Cursors(ctx, "tenon.claims"))) == 1
	})
	tu.Equal(t, lo.Must(cluster.Claim(ctx, self, "far", time.Now())), false)
	tu.Fails(t, tu.Err(cluster.Claim(ctx, self, "old", time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC))), cluster.ErrTooOld)
	tu.Equal(t, lo.Must(cluster.Claim(ctx, self, "old", time.Now())), true)
}

func TestAServerThatComesBackWithLessIsDamage(t *testing.T) {
	t.Parallel()
	link := natstest.NewLink(t).To(sample(t))
	s := open(t, nats.Config{URL: link.URL(), Timeout: patience})
	tu.Equal(t, lo.Must(s.Append(t.Context(), "placed", event("lost"))), 5)
	link.To(sample(t))
	tu.Eventually(t, "it is connected", func() bool { return tu.Err(s.Streams(t.Context())) == nil })
	for range 2 {
		tu.Fails(t, tu.Err(s.Append(t.Context(), "placed", event("passed over"))), store.ErrDamaged, "lost the end")
	}
}
