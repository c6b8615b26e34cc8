package engine

import (
	"github.com/tenonfx/tenon/internal/catalog"
	"github.com/tenonfx/tenon/internal/directive"
	"github.com/tenonfx/tenon/internal/settings"
)

// Folders reads the plugin files for the plugins that have a path. It needs no turn.
func (h *Host) Folders() ([]*catalog.Entry, error) {
	return catalog.Folders(catalog.Input{Dir: h.env.dir, Env: h.env.name, Bundles: directive.Of[settings.Files](h.main.payloads)})
}
