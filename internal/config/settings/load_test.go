package settings_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/tenonfx/tenon/internal/config/settings"
)

func TestLayerOrder(t *testing.T) {
	type section struct {
		Who string `env:"WHO"`
	}
	both := func(who string) texts {
		return texts{
			"config/config.default.yaml": "s: {who: " + who + "}",
			"config/config.prod.toml":    fmt.Sprintf("[s]\nwho = '%s prod'", who),
			"config/config.test.yaml":    "never read: [",
		}
	}
	own := func(who string) []*settings.Files { return []*settings.Files{files(both(who))} }
	app := both("app")
	app[".env"] = "# comment\nWHO=dotenv"
	dir := folder(t, app)
	vars, err := settings.ReadVars(dir, []string{"WHO=process"})
	must(t, err)
	s, err := settings.Load(settings.Input{
		Dir: dir, Env: "prod", Vars: vars,
		Core:      []*settings.Section{{Name: "s", Defaults: section{"go"}, At: "core.go:1"}},
		Plugins:   []settings.Source{{Owner: "b", Files: own("b")}, {Owner: "a", Files: own("a")}},
		Main:      settings.Source{Files: own("bundle")},
		Overrides: []settings.Override{{Owner: "a", Key: "s.who", Value: "set", At: "a.go:2"}},
	})
	must(t, err)
	value, origins, err := s.View("").Explain("s.who")
	must(t, err)
	slices.Reverse(origins)
	equal[any](t, "set", value)
	equal(t, []settings.Origin{
		{"core default", "core.go:1", "go"},
		{`plugin "b" default`, "b/config/config.default.yaml:1", "b"},
		{`plugin "a" default`, "a/config/config.default.yaml:1", "a"},
		{"bundle default", "bundle/config/config.default.yaml:1", "bundle"},
		{"app default", "config/config.default.yaml:1", "app"},
		{`plugin "b" prod`, "b/config/config.prod.toml:2", "b prod"},
		{`plugin "a" prod`, "a/config/config.prod.toml:2", "a prod"},
		{"bundle prod", "bundle/config/config.prod.toml:2", "bundle prod"},
		{"app prod", "config/config.prod.toml:2", "app prod"},
		{".env file", "variable WHO (.env:2)", "dotenv"},
		{"process", "variable WHO", "process"},
		{`plugin "a" override`, "a.go:2", "set"},
	}, origins)
}

func TestTheDefaultEnvironmentIsOneLayer(t *testing.T) {
	s, err := settings.Load(settings.Input{Dir: folder(t, texts{appFile: "a: 1"}), Env: "default"})
	must(t, err)
	_, origins, err := s.View("").Explain("a")
	must(t, err)
	equal(t, 1, len(origins))
}

func TestLoadErrors(t *testing.T) {
	plugin := func(f *settings.Files) settings.Input {
		return settings.Input{Plugins: []settings.Source{{Owner: "a", Files: []*settings.Files{f}}}}
	}
	section := func(name string, defaults any) []*settings.Section {
		return []*settings.Section{{Name: name, Defaults: defaults, At: "a.go:1"}}
	}
	type badTag struct {
		A string `env:"A,needed"`
	}
	for want, in := range map[string]settings.Input{
		`plugin "a": a/config.default.json:2: invalid JSON`: plugin(files(texts{"config.default.json": "{\n,}"})),
		"both a/config.local.yml and a/config/config.local": plugin(files(texts{"config.local.yml": "", "config/config.local.yml": ""})),
		"nil file system": plugin(&settings.Files{}),
		"config/config.default.yaml:2: duplicate key": {Dir: folder(t, texts{appFile: "a: 1\na: 2"})},
		"not a valid environment name":                {Env: "../prod"},
		"must be a struct value, not *struct {}":      {Core: section("s", &struct{}{})},
		"no dots":                                     {Core: section("a.b", struct{}{})},
		`unknown option "needed"`:                     {Core: section("s", badTag{})},
		`main: config section "s" (a.go:1): the host already declares it (a.go:1)`: {
			Core: section("s", struct{}{}), Main: settings.Source{Sections: section("s", struct{}{})},
		},
	} {
		t.Run(want, func(t *testing.T) {
			_, err := settings.Load(in)
			wantError(t, err, settings.ErrInvalid, want)
		})
	}
}
