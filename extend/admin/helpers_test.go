package admin_test

import (
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/admin"
	tenonhttp "github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// rig is an app whose console is on.
type rig struct {
	*apptest.App
	t                   testing.TB
	dir, console, token string
	log                 *tu.Notes
}

func line(t testing.TB, dir, file string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, "run", file))
	tu.OK(t, err)
	return strings.TrimSpace(string(data))
}

func start(t testing.TB, opts ...fx.Option) *rig {
	t.Helper()
	r := &rig{t: t, dir: t.TempDir(), log: new(tu.Notes)}
	r.App = apptest.Start(t, admin.Plugin, app.Dir(r.dir), apptest.Env("TENON_ADMIN_ADDR", "127.0.0.1:0"),
		app.LogHandler(slog.NewTextHandler(r.log, &slog.HandlerOptions{Level: slog.LevelDebug})), fx.Options(opts...))
	r.console, r.token = "http://"+line(t, r.dir, "admin.addr"), line(t, r.dir, "admin.token")
	return r
}

// shop is a plugin with a route, and one that it requires.
func shop() fx.Option {
	return fx.Options(tu.Plugin("db"), tu.Plugin("shop db", fx.Invoke(func(r *tenonhttp.Router) { r.Get("/shop", tu.Text("open")) })))
}

// open makes a call such as "GET /plugins". A header is "Name: value", and may replace the token.
func (r *rig) open(call, body string, headers ...string) *http.Response {
	r.t.Helper()
	method, path, _ := strings.Cut(call, " ")
	request := lo.Must(http.NewRequestWithContext(r.t.Context(), method, r.console+path, strings.NewReader(body)))
	for _, header := range append([]string{"Authorization: Bearer " + r.token}, headers...) {
		name, value, _ := strings.Cut(header, ": ")
		if request.Header.Set(name, value); name == "Host" {
			request.Host = value
		}
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	tu.OK(r.t, err)
	return response
}

// expect returns the body of a call, and checks that it has the status and the parts, and fits openapi.yaml.
func (r *rig) expect(status int, call, body string, parts ...string) string {
	r.t.Helper()
	response := r.open(call, body)
	defer response.Body.Close()
	got := string(lo.Must(io.ReadAll(response.Body)))
	if response.StatusCode != status || !lo.EveryBy(parts, func(p string) bool { return strings.Contains(got, p) }) {
		r.t.Fatalf("%s: got %d %s\nwant %d with %q", call, response.StatusCode, got, status, parts)
	}
	conform(r.t, response, got)
	return got
}

func (r *rig) status(call string, headers ...string) int {
	r.t.Helper()
	response := r.open(call, "", headers...)
	defer response.Body.Close()
	return response.StatusCode
}

func get[T any](r *rig, path string) (value T) {
	r.t.Helper()
	tu.OK(r.t, json.Unmarshal([]byte(r.expect(200, "GET "+path, "")), &value))
	return value
}
