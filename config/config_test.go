package config_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/plugin"
)

type texts = map[string]string

const appFile = "config/config.default.yaml"

func files(content texts) fstest.MapFS {
	fsys := fstest.MapFS{}
	for name, text := range content {
		fsys[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return fsys
}

func folder(t *testing.T, content texts) string {
	t.Helper()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, files(content)))
	return dir
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func wantError(t *testing.T, err, sentinel error, part string) {
	t.Helper()
	if !errors.Is(err, sentinel) || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v\nwant %v with %q", err, sentinel, part)
	}
}

// ordersPlugin appends to seen the settings that each of its instances gets.
func ordersPlugin(seen *[]Orders) fx.Option {
	return plugin.New(plugin.Meta{Name: "orders"},
		config.Section("orders", Orders{PageSize: 20}),
		fx.Invoke(func(o Orders) { *seen = append(*seen, o) }),
	)
}

func TestEnvironmentAndVariables(t *testing.T) {
	content := texts{"config/config.unittest.yaml": "orders: {pageSize: 1}", "config/config.prod.toml": "orders.pageSize = 2"}
	for _, tt := range []struct {
		dotenv, process, env string
		want                 Orders
	}{
		{"", "", "unittest", Orders{PageSize: 1}},
		{"TENON_ENV=prod\nORDERS_DSN=a", "", "prod", Orders{PageSize: 2, DSN: "a"}},
		{"TENON_ENV=canary\nORDERS_DSN=a", "b", "canary", Orders{PageSize: 20, DSN: "b"}},
	} {
		t.Run(tt.env, func(t *testing.T) {
			content[".env"] = tt.dotenv
			dir := folder(t, content)
			var seen []Orders
			var c *config.Config
			apptest.Start(t, app.Dir(dir), apptest.Env("ORDERS_DSN", tt.process), ordersPlugin(&seen), fx.Populate(&c))
			equal(t, []Orders{tt.want}, seen)
			equal(t, tt.env, c.Env())
			equal(t, dir, c.Dir())
		})
	}
}

func TestBadConfigStopsTheBoot(t *testing.T) {
	for text, want := range (texts{
		"orders:\n  pagesize: 1":    appFile + `:2: orders: unknown key "pagesize"; did you mean "pageSize"?`,
		"host:\n  drainTimeout: 10": appFile + `:2: host.drainTimeout: got "10": want a duration`,
		"orders:\n\tpageSize: 1":    appFile + ":2: invalid YAML",
	}) {
		var seen []Orders
		_, err := apptest.Try(t, app.Dir(folder(t, texts{appFile: text})), ordersPlugin(&seen))
		wantError(t, err, config.ErrInvalid, want)
		equal(t, 0, len(seen))
	}
}

func TestMissingKeysAndLateSets(t *testing.T) {
	var c *config.Config
	apptest.Start(t, config.Section("orders", Orders{}), fx.Populate(&c))
	_, err := config.Get[int](c, "order.pageSize")
	wantError(t, err, config.ErrNotFound, `did you mean "orders"?`)
	_, err = c.Explain("orders.size")
	wantError(t, err, config.ErrNotFound, `"orders.size"`)
	wantError(t, c.Set("orders.pageSize", 1), config.ErrFrozen, "config/config_test.go:")
}

func TestReloadReadsConfigAfresh(t *testing.T) {
	dir := folder(t, texts{appFile: "orders: {pageSize: 1}"})
	var seen []Orders
	a := apptest.Start(t, app.Dir(dir), ordersPlugin(&seen))
	reload := func(name, text string) error {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		_, err := a.Host.Reload(t.Context(), "orders")
		return err
	}
	wantError(t, reload(appFile, "orders: {pageSize: many}"), config.ErrInvalid, appFile+":1")
	must(t, reload(appFile, "orders: {pageSize: 2}"))
	must(t, reload(".env", "ORDERS_DSN=a"))
	equal(t, []Orders{{PageSize: 1}, {PageSize: 2}, {PageSize: 2, DSN: "a"}}, seen)
}
