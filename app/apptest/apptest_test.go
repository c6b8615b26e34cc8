package apptest_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestDoSendsBodyAndHeaders(t *testing.T) {
	t.Setenv("TENON_ENV", "not a name") // the app must not see it
	a := apptest.Start(t, fx.Invoke(func(r *http.Router) {
		r.Put("/", func(c *fiber.Ctx) error {
			c.Set("Location", "/elsewhere")
			return c.Status(302).SendString(c.Get("Content-Type") + " " + c.Get("X-A") + " " + c.Hostname() + " " + string(c.Body()))
		})
	}))
	r := a.Do("PUT", "/", "[1]", "X-A: b: c", "Host: example.test")
	tu.Equal(t, []any{r.Status, r.Header.Get("Location"), r.Body}, []any{302, "/elsewhere", "application/json b: c example.test [1]"})
}

// shared lets a dependent register through the list of the plugin that exports it.
type shared struct{ *hooks.List }

func strand(until <-chan struct{}) { <-until }

func TestCheckUnload(t *testing.T) {
	done := make(chan struct{})
	defer close(done)
	var kept []*slog.Logger
	path := filepath.Join(tu.Dir(t, map[string]string{"data.txt": ""}), "data.txt")
	addr := "127.0.0.1:0"
	for name, tc := range map[string]struct {
		invoke any
		says   string // "" if it is clean
	}{
		"clean": {func(self *plugin.Instance, l *hooks.List, log *slog.Logger) error {
			self.Go("worker", func(ctx context.Context) error { <-ctx.Done(); log.Info("bye"); return nil })
			l.InsertHook("own")
			f, err := os.Open(path)
			self.OnUnload(func(context.Context) error { return f.Close() })
			return err
		}, ""},
		"goroutine": {func() { go strand(done) }, "apptest_test.strand"},
		"file":      {func() error { return tu.Err(os.Open(path)) }, "data.txt"},
		"effect":    {func(s shared) { hooks.BeforeClose.Register(s.List, func(context.Context) error { return nil }) }, `handler func of plugin "base"`},
		"memory":    {func(log *slog.Logger) { kept = append(kept, log) }, "still in memory"},
		"undo": {func(self *plugin.Instance) {
			self.Record("lease", "x", func(context.Context) error { return errors.New("broken") })
		}, "undo lease x"},
		"port": {func(lc fx.Lifecycle) error {
			l, err := net.Listen("tcp", addr)
			if err == nil {
				addr = l.Addr().String()
				lc.Append(fx.StopHook(l.Close))
			}
			return err
		}, "plugin.Exclusive()"},
	} {
		t.Run(name, func(t *testing.T) {
			if name == "file" && runtime.GOOS != "linux" {
				t.Skip("open files are listed on Linux only")
			}
			spy := &tu.Spy{TB: t}
			limit := map[bool]string{true: "10s", false: "300ms"}[tc.says == ""]
			a := apptest.Start(spy, apptest.Set("host.undoTimeout", limit),
				tu.Plugin("base", fx.Provide(func(l *hooks.List) shared { return shared{l} }), di.Export[shared](di.Internal)),
				tu.Plugin("p base", fx.Invoke(tc.invoke, func(r *http.Router) { r.Get("/p", tu.Text("p")) })),
				tu.Plugin("dependent p"))
			a.CheckUnload("p", func() { tu.Equal(t, a.Get("/p").Body, "p") })
			if tc.says == "" {
				spy.Failures.Expect(t)
				tu.Equal(t, tu.Active(a.Journal), []string{"base", "p", "dependent"})
			} else if !spy.Failures.Has(`plugin "p" does not unload cleanly`, tc.says) {
				t.Errorf("got %q, want a failure with %q", spy.Failures.Take(), tc.says)
			}
		})
	}
}
