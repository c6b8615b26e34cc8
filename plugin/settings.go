package plugin

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/internal/plugin/engine"
)

// Settings explains each setting that is in force, by key, with secrets hidden. A plugin's own are
// as it read them at its last load, which is later than what the Config of any other plugin shows.
func (h *Host) Settings(ctx context.Context) ([]config.Explanation, error) {
	views, err := (*engine.Host)(h).Changer().Views(ctx)
	var all []config.Explanation
	for _, key := range slices.Sorted(maps.Keys(views)) {
		all = appendLeaves(all, (*config.Config)(views[key]), quoted(key))
	}
	return all, err
}

func appendLeaves(all []config.Explanation, cfg *config.Config, key string) []config.Explanation {
	e, err := cfg.Explain(key)
	if err != nil {
		return all // a plugin need have no settings under its name
	}
	children, _ := e.Value.(map[string]any)
	names := slices.Sorted(maps.Keys(children))
	// No key can spell some names, so their map is shown whole.
	if len(names) == 0 || slices.ContainsFunc(names, func(name string) bool { return name == "" || strings.Contains(name, `"`) }) {
		return append(all, e)
	}
	for _, name := range names {
		all = appendLeaves(all, cfg, key+"."+quoted(name))
	}
	return all
}

func quoted(name string) string {
	if strings.Contains(name, ".") {
		return `"` + name + `"`
	}
	return name
}
