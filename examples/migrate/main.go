// Migrate serves a chi router, a gRPC service and a Fiber plugin on one TLS port, behind one guard.
// It reloads each under traffic, and exits 1 if a call failed or got past the guard.
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	nethttp "net/http"
	"os"
	"sync"
	"sync/atomic"

	"go.uber.org/fx"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

const reloads = 200

type tally struct{ calls, failed, unguarded atomic.Int64 }

func main() {
	var t tally
	err := t.run(context.Background(), reloads, auth)
	fmt.Printf("%d reloads of each plugin, %d calls: %d failed, %d unguarded\n", reloads, t.calls.Load(), t.failed.Load(), t.unguarded.Load())
	if err != nil {
		fmt.Fprintln(os.Stderr, "migrate:", err)
	}
	if err != nil || t.failed.Load()+t.unguarded.Load() > 0 {
		os.Exit(1)
	}
}

func (t *tally) run(ctx context.Context, reloads int, guard fx.Option) (err error) {
	dir, err := os.MkdirTemp("", "migrate")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	trust, err := certify(dir)
	if err != nil {
		return err
	}
	var host *plugin.Host
	var server *http.Server
	a := fx.New(
		app.Module(), guard, orders, checks, hello,
		app.Dir(dir), app.LogHandler(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn})),
		plugin.Setup(func(_ *hooks.List, cfg *config.Config) error {
			return cfg.Set("http", map[string]any{"addr": "127.0.0.1:0", "transport": "net/http", "tls": map[string]string{"cert": "site.pem", "key": "site.pem"}})
		}),
		fx.Populate(&host, &server),
	)
	if err := a.Start(ctx); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, a.Stop(ctx)) }()

	conn, err := grpc.NewClient(server.Addr(), grpc.WithTransportCredentials(credentials.NewTLS(trust)), grpc.WithDisableRetry())
	if err != nil {
		return err
	}
	defer conn.Close()
	one := &nethttp.Client{Transport: &nethttp.Transport{TLSClientConfig: trust.Clone(), MaxIdleConnsPerHost: 8}}
	two := &nethttp.Client{Transport: &nethttp.Transport{TLSClientConfig: trust.Clone(), ForceAttemptHTTP2: true}}
	defer one.CloseIdleConnections()
	defer two.CloseIdleConnections()
	return t.reloadUnder(ctx, host, reloads, map[string]call{
		"orders": get(two, server.URL()+"/orders/7", "order 7 of ada"),
		"checks": check(conn),
		"hello":  get(one, server.URL()+"/hello", "hello ada"),
	})
}

// reloadUnder reloads each plugin, and the guard's, while clients make the calls.
func (t *tally) reloadUnder(ctx context.Context, host *plugin.Host, reloads int, calls map[string]call) error {
	var clients sync.WaitGroup
	stop, answered := make(chan struct{}), map[string]chan struct{}{}
	defer clients.Wait()
	defer close(stop)
	for name, do := range calls {
		done := make(chan struct{})
		answered[name] = done
		for range 4 {
			clients.Go(func() { t.drive(ctx, do, stop, done) })
		}
	}
	for range reloads {
		for name, done := range answered {
			<-done // so that every version meets traffic
			if _, err := host.Reload(ctx, name); err != nil {
				return err
			}
		}
		if _, err := host.Reload(ctx, "auth"); err != nil {
			return err
		}
	}
	return nil
}

// drive calls with the token and without, until stop closes.
func (t *tally) drive(ctx context.Context, do call, stop <-chan struct{}, answered chan<- struct{}) {
	for {
		t.calls.Add(2)
		if err := do(ctx, token); err != nil {
			t.fail(err)
		}
		if err := do(ctx, "none"); err == nil {
			t.unguarded.Add(1)
		} else if !errors.Is(err, errRefused) {
			t.fail(err)
		}
		select {
		case <-stop:
			return
		case answered <- struct{}{}:
		default:
		}
	}
}

func (t *tally) fail(err error) {
	if t.failed.Add(1) == 1 {
		fmt.Fprintln(os.Stderr, "migrate: the first failure:", err)
	}
}
