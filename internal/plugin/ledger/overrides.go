package ledger

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/suggest"
)

// ErrNoOverride is for the clearing of an override that isn't there.
var ErrNoOverride = errors.New("it has no override")

// Override has the fields of plugin.Override, which documents them.
type Override struct {
	Plugin string    `json:"plugin"`
	Loaded bool      `json:"loaded"`
	Cause  string    `json:"cause,omitempty"`
	Time   time.Time `json:"time"`
}

// Overrides returns those in force, by plugin.
func Overrides(ctx context.Context, s store.Store) ([]Override, error) {
	d, err := ReadChanges(ctx, s)
	if err != nil {
		return nil, err
	}
	return d.SortedOverrides(), nil
}

// SortedOverrides returns them by plugin.
func (d *Decided) SortedOverrides() []Override {
	return lo.Map(slices.Sorted(maps.Keys(d.Overrides)), func(name string, _ int) Override { return d.Overrides[name] })
}

// ClearOverride hands a plugin back to config, with those that its cascade took along.
func ClearOverride(ctx context.Context, s store.Store, plugin string) (cleared []string, err error) {
	overrides, err := Overrides(ctx, s)
	if err != nil {
		return nil, err
	}
	var known []string
	for _, o := range overrides {
		known = append(known, o.Plugin)
		if o.Plugin == plugin || o.Cause == plugin {
			cleared = append(cleared, o.Plugin)
		}
	}
	if len(cleared) == 0 {
		return nil, fmt.Errorf("plugin %q: %w%s", plugin, ErrNoOverride, suggest.Hint(plugin, known))
	}
	return cleared, RecordChange(ctx, s, Change{Plugin: plugin, Cleared: cleared})
}
