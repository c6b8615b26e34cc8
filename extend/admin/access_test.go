package admin_test

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/admin"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func calls() []string {
	return lo.Map(admin.Patterns(), func(p string, _ int) string { return regexp.MustCompile(`\{.*\}`).ReplaceAllString(p, "shop") })
}

func TestEveryRouteRefusesAMissingOrWrongToken(t *testing.T) {
	r := start(t, shop())
	for _, call := range append(calls(), "GET /nowhere", "POST /") {
		for _, given := range []string{"", "Bearer", "Bearer wrong", "Bearer " + r.token[1:], "Bearer " + r.token + "x", "Basic " + r.token, r.token} {
			if got := r.status(call+"?token="+r.token, "Authorization: "+given); got != 401 {
				t.Errorf("%s with %q: got %d", call, given, got)
			}
		}
	}
	tu.Equal(t, r.Get("/shop").Status, 200)
	tu.Equal(t, []int{r.status("GET /", "Authorization: "), r.status("GET /page/../plugins", "Authorization: ")}, []int{200, 404})
}

func TestOtherPagesAreRefused(t *testing.T) {
	r := start(t, apptest.Set("admin.hosts", []string{"ops.example"}))
	for header, want := range map[string]int{
		"Host: evil.example": 403, "Host: localhost.evil.example:80": 403, "Host: 127.0.0.1.evil.example": 403,
		"Host: localhost:1": 200, "Host: [::1]:7002": 200, "Host: OPS.example:443": 200,
		"Origin: http://evil.example": 403, "Origin: null": 403, "Origin: http://127.0.0.1:1": 403, "Origin: " + r.console: 200,
	} {
		tu.Equal(t, []any{header, r.status("GET /info", header), r.status("GET /", header)}, []any{header, want, want})
	}
	page := r.open("GET /", "")
	defer page.Body.Close()
	tu.Equal(t, strings.HasPrefix(page.Header.Get("Content-Security-Policy"), "default-src 'none'; script-src 'self';"), true)
}

func TestReadOnly(t *testing.T) {
	r := start(t, shop(), apptest.Set("admin.readOnly", true))
	for _, call := range calls() {
		tu.Equal(t, []any{call, r.status(call) == 403}, []any{call, !strings.HasPrefix(call, "GET")})
	}
}

func TestTheTokenStaysSecret(t *testing.T) {
	const token = "a-very-private-word"
	r := start(t, shop())
	file := filepath.Join(r.dir, "run/admin.token")
	if runtime.GOOS != "windows" {
		tu.Equal(t, lo.Must(os.Stat(file)).Mode().Perm(), 0o600)
		tu.Changed(t)(r.Host.Reload(t.Context(), "admin"))
		tu.Equal(t, line(t, r.dir, "admin.token"), r.token)
		tu.OK(t, os.Chmod(file, 0o644))
		tu.Changed(t)(r.Host.Reload(t.Context(), "admin"))
		tu.Equal(t, r.status("GET /info"), 401)
	}
	made := line(t, r.dir, "admin.token")
	tu.WriteFile(t, filepath.Join(r.dir, ".env"), "TENON_ADMIN_TOKEN="+token)
	tu.Changed(t)(r.Host.Reload(t.Context(), "admin"))
	r.token = token
	seen := r.expect(200, "POST /plugins/shop/reload", "") + r.expect(200, "GET /config", "", "admin.token") + r.expect(200, "GET /journal", "")
	tu.OK(t, r.Stop())
	seen += strings.Join(r.log.Take(), "")
	tu.Equal(t, []bool{strings.Contains(seen, token), strings.Contains(seen, made)}, []bool{false, false})
}

func TestItIsOffOutsideLocalUntilConfigured(t *testing.T) {
	free, prod := apptest.Set("admin.addr", "127.0.0.1:0"), apptest.Env("TENON_ENV", "prod")
	for name, c := range map[string]struct {
		opts fx.Option
		on   bool
	}{
		"prod": {prod, false}, "prod with an address": {fx.Options(prod, free), true},
		"switched off": {fx.Options(apptest.Env("TENON_ENV", "local"), free, apptest.Set("admin.enable", false)), false},
		"local":        {apptest.Env("TENON_ENV", "local"), true},
	} {
		dir := t.TempDir()
		apptest.Start(t, admin.Plugin, app.Dir(dir), c.opts)
		addr, _ := os.ReadFile(filepath.Join(dir, "run/admin.addr"))
		tu.Equal(t, []any{name, strings.HasPrefix(string(addr), "127.0.0.1:")}, []any{name, c.on})
	}
}

func TestABusyAddressFailsTheBoot(t *testing.T) {
	busy := lo.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer busy.Close()
	tu.Fails(t, tu.Err(apptest.Try(t, admin.Plugin, apptest.Set("admin.addr", busy.Addr().String()))), nil, "TENON_ADMIN_ADDR")
}

func TestItUnloadsCleanly(t *testing.T) {
	r := start(t)
	r.CheckUnload("admin", func() { r.expect(200, "GET /info", "") })
}
