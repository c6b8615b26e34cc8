package plugin

import (
	"context"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

// Override is a load or unload that was made with [Persist]. At boot it wins over config.
type Override struct {
	Plugin string `json:"plugin"`
	Loaded bool   `json:"loaded"`
	// Cause is the plugin whose cascade took this one along, if one did.
	Cause string    `json:"cause,omitempty"`
	Time  time.Time `json:"time"`
}

// Overrides returns those that are stored, by name.
func (h *Host) Overrides(ctx context.Context) ([]Override, error) {
	all, err := ledger.Overrides(ctx, (*engine.Host)(h).Ledger().Store())
	return lo.Map(all, func(o ledger.Override, _ int) Override { return Override(o) }), err
}

// ClearOverride lets config decide again about a plugin, and about those that its cascade took
// along. That counts from the next boot: it loads and unloads nothing.
func (h *Host) ClearOverride(ctx context.Context, name string) error {
	_, err := ledger.ClearOverride(ctx, (*engine.Host)(h).Ledger().Store(), name)
	return err
}
