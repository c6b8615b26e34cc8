package engine

import (
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// Folders reads the plugin files for the plugins that have a path. It needs no turn.
func (h *Host) Folders() ([]*catalog.Entry, error) {
	return catalog.Folders(catalog.Input{Dir: h.env.dir, Env: h.env.name, Bundles: directive.Of[settings.Files](h.main.payloads)})
}
