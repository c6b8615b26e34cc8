package plugin

import (
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/engine"
)

// Folder is a plugin that the plugin files give a path.
type Folder struct {
	Name string
	// Dir is absolute. It may not exist.
	Dir string
	// Enabled is whether the files have it on, which doesn't say that it is loaded.
	Enabled bool
}

// Folders reads the plugin files as they are now, and returns the plugins that have a path. It is
// for code that watches them, so those that cannot be loaded are there too.
func (h *Host) Folders() ([]Folder, error) {
	entries, err := (*engine.Host)(h).Folders()
	return lo.Map(entries, func(e *catalog.Entry, _ int) Folder { return Folder{e.Name, e.Path, e.Off == ""} }), err
}
