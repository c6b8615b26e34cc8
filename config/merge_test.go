package config_test

import (
	"encoding/json"
	"os"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/plugin"
)

// layers holds a file's content for each environment.
type layers map[string]json.RawMessage

func (l layers) named(ext string) texts {
	content := texts{}
	for env, text := range l {
		content["config/config."+env+ext] = string(text)
	}
	return content
}

func TestMergeCases(t *testing.T) {
	var cases []struct {
		Name, Env string
		Plugins   []struct {
			Name         string
			Enable       bool
			Dependencies []string
			Config       layers
		}
		App  layers
		Want map[string]any
	}
	data, err := os.ReadFile("testdata/config-merge.json")
	must(t, err)
	must(t, json.Unmarshal(data, &cases))
	equal(t, 9, len(cases))

	for _, tt := range cases {
		// JSON is also YAML, so each case goes through both readers.
		for _, ext := range []string{".json", ".yaml"} {
			t.Run(tt.Name+ext, func(t *testing.T) {
				var plugins []fx.Option
				content := tt.App.named(ext)
				for _, p := range tt.Plugins {
					meta := plugin.Meta{Name: p.Name}
					for _, name := range p.Dependencies {
						meta.Dependencies = append(meta.Dependencies, plugin.Dependency{Name: name})
					}
					plugins = append(plugins, plugin.New(meta, config.Files(files(p.Config.named(ext)))))
					if !p.Enable {
						content["config/plugin.yaml"] += p.Name + ": false\n"
					}
				}
				var c *config.Config
				apptest.Start(t, app.Dir(folder(t, content)), apptest.Env("TENON_ENV", tt.Env), fx.Options(plugins...), fx.Populate(&c))

				dump, err := json.Marshal(c.Dump())
				must(t, err)
				var got map[string]any
				must(t, json.Unmarshal(dump, &got))
				for _, own := range []string{"events", "host", "http", "journal", "log"} {
					delete(got, own)
				}
				equal(t, tt.Want, got)
			})
		}
	}
}
