package view

import (
	"fmt"
	"io/fs"
	"path"
	"path/filepath"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin makes Render and RenderString work in every handler of the app.
var Plugin = plugin.New(plugin.Meta{Name: "view"},
	config.Section("view", settings{Dir: "app/view", Extension: ".html"}),
	fx.Invoke(register),
)

const current = extend.Context[*renderer]("view")

type settings struct {
	Dir       string
	Extension string
	Layout    string
	Cache     *bool // nil leaves it to the environment
}

func (s settings) Validate() error {
	if len(s.Extension) < 2 || path.Ext(s.Extension) != s.Extension {
		return fmt.Errorf(`extension %q is not one; write it with its dot, such as ".html"`, s.Extension)
	}
	if s.Layout != "" && !fs.ValidPath(s.Layout) {
		return fmt.Errorf(`layout %q is not a path inside the view folder; write one such as "layout.html"`, s.Layout)
	}
	return nil
}

type renderer struct {
	settings
	self  *plugin.Instance
	cache *cache // or nil
}

func register(self *plugin.Instance, cfg *config.Config, set settings) {
	r := &renderer{settings: set, self: self}
	if r.Dir != "" && !filepath.IsAbs(r.Dir) {
		r.Dir = filepath.Join(cfg.Dir(), r.Dir)
	}
	if set.Cache == nil && cfg.Env() != "local" || set.Cache != nil && *set.Cache {
		r.cache = &cache{}
	}
	current.Provide(self, func(*fiber.Ctx) (*renderer, error) { return r, nil })
}
