// Package apptest boots an app for a test: on a free loopback port, with its logs in the test's
// output, and stopped when the test ends.
//
//	a := apptest.Start(t, orders.Plugin, apptest.Set("orders.pageSize", 2), apptest.Replace[Mailer](fake))
//	if r := a.Get("/orders"); r.Status != 200 { ... }
//
// The app's folder is an empty one unless app.Dir is given, and it sees none of the process's
// variables, only those of [Env]. So tests can run in parallel, and the same on every machine.
package apptest

import (
	"context"
	nethttp "net/http"
	"reflect"
	"slices"
	"sync"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/plugin"
)

// App is a running app.
type App struct {
	// URL is the server's, such as "http://127.0.0.1:41234".
	URL     string
	Host    *plugin.Host
	Hooks   *hooks.List // main's
	Journal *hooks.Journal

	t      testing.TB
	fx     *fx.App
	client *nethttp.Client
	stop   func() error
}

// Start boots app.Module() with opts, and fails the test if it can't. Use fx.Populate to get at
// main's services.
func Start(t testing.TB, opts ...fx.Option) *App {
	t.Helper()
	a, err := Try(t, opts...)
	if err != nil {
		t.Fatalf("the app did not start: %v", err)
	}
	return a
}

// Try is [Start] for a boot that may fail: it returns the error of fx.New or of Start.
func Try(t testing.TB, opts ...fx.Option) (*App, error) {
	t.Helper()
	var server *http.Server
	memory, listener := inMemoryOption(opts)
	a := &App{t: t, client: newClient(func() string { return server.Addr() }, memory)}
	out := &output{t: t}
	t.Cleanup(out.close)
	a.fx = fx.New(slices.Concat(
		[]fx.Option{
			app.Module(),
			directive.New(&engine.Dir{Path: t.TempDir(), Default: true}),
			directive.New(&engine.LogOutput{Writer: out}),
			Env("TENON_HTTP_ADDR", "127.0.0.1:0"),
			listener,
			fx.Populate(&a.Host, &a.Hooks, &a.Journal, &server),
		},
		opts,
	)...)
	if err := a.fx.Err(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), a.fx.StartTimeout())
	defer cancel()
	if err := a.fx.Start(ctx); err != nil {
		return nil, err
	}
	a.URL = server.URL()
	var once sync.Once
	a.stop = func() (err error) {
		once.Do(func() {
			ctx, cancel := context.WithTimeout(context.Background(), a.fx.StopTimeout())
			defer cancel()
			err = a.fx.Stop(ctx)
			a.client.CloseIdleConnections()
		})
		return err
	}
	t.Cleanup(func() {
		if err := a.stop(); err != nil {
			t.Errorf("the app did not stop cleanly: %v", err)
		}
	})
	return a, nil
}

// Stop stops the app before the test ends, and returns the error that would have failed the test.
func (a *App) Stop() error { return a.stop() }

// Set overrides a setting, above the files and variables.
func Set(key string, value any) fx.Option {
	return directive.New(&settings.Override{Key: key, Value: value, At: source.Caller().String()})
}

// Env sets a variable for this app alone, such as TENON_ENV.
func Env(name, value string) fx.Option {
	return directive.New(&engine.Environ{Vars: []string{name + "=" + value}})
}

// Replace puts value in the place of the service T, whatever its lifetime and whichever plugin has
// it. It is an error if there is no such service.
func Replace[T any](value T) fx.Option {
	return directive.New(&scope.Override{Type: reflect.TypeFor[T](), Value: value, At: source.Caller().String()})
}

// output drops what is logged after the test, by a step that the host gave up on.
type output struct {
	mu     sync.Mutex
	t      testing.TB
	closed bool
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed {
		return len(p), nil
	}
	return o.t.Output().Write(p)
}

func (o *output) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closed = true
}
