package durable

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/suggest"
)

// OverrideStream holds operators' loads and unloads.
const OverrideStream = "tenon.overrides"

// Override has the fields of plugin.Override, which documents them.
type Override struct {
	Plugin string    `json:"plugin"`
	Loaded bool      `json:"loaded"`
	Cause  string    `json:"cause,omitempty"`
	Time   time.Time `json:"time"`
}

// OverrideEvent is the payload, version 1, of an event in OverrideStream.
type OverrideEvent struct {
	Plugin   string   `json:"plugin"` // the one that the operator named
	Loaded   []string `json:"loaded,omitempty"`
	Unloaded []string `json:"unloaded,omitempty"`
	Cleared  []string `json:"cleared,omitempty"`
}

// Overrides returns those in force, by plugin.
func Overrides(ctx context.Context, s store.Store) ([]Override, error) {
	all := map[string]Override{}
	for after := uint64(0); ; {
		events, err := s.Read(ctx, OverrideStream, after, batch)
		if err != nil {
			return nil, fmt.Errorf("read the operators' overrides: %w", err)
		} else if len(events) == 0 {
			break
		}
		for _, e := range events {
			if err := foldOverride(all, e); err != nil {
				return nil, fmt.Errorf("event %d of %s: %w", e.Seq, OverrideStream, err)
			}
			after = e.Seq
		}
	}
	list := make([]Override, 0, len(all))
	for _, name := range slices.Sorted(maps.Keys(all)) {
		list = append(list, all[name])
	}
	return list, nil
}

func foldOverride(all map[string]Override, e store.Event) error {
	var change OverrideEvent
	if e.Version != 1 {
		return fmt.Errorf("it has version %d, and this release reads version 1; upgrade Tenon", e.Version)
	} else if err := json.Unmarshal(e.Payload, &change); err != nil {
		return fmt.Errorf("%w: %w", store.ErrDamaged, err)
	}
	for i, name := range slices.Concat(change.Loaded, change.Unloaded) {
		o := Override{Plugin: name, Loaded: i < len(change.Loaded), Time: e.Time}
		if name != change.Plugin {
			o.Cause = change.Plugin
		}
		all[name] = o
	}
	for _, name := range change.Cleared {
		delete(all, name)
	}
	return nil
}

// RecordOverride stores an operator's change.
func RecordOverride(ctx context.Context, s store.Store, change OverrideEvent) error {
	payload, err := json.Marshal(change)
	if err == nil {
		_, err = s.Append(ctx, OverrideStream, store.Event{ID: rand.Text(), Time: time.Now(), Version: 1, Payload: payload})
	}
	return err
}

// ClearOverride hands a plugin back to config, with those that its cascade took along.
func ClearOverride(ctx context.Context, s store.Store, plugin string) (cleared []string, err error) {
	overrides, err := Overrides(ctx, s)
	if err != nil {
		return nil, err
	}
	var known []string
	for _, o := range overrides {
		if known = append(known, o.Plugin); o.Plugin == plugin || o.Cause == plugin {
			cleared = append(cleared, o.Plugin)
		}
	}
	if len(cleared) == 0 {
		return nil, fmt.Errorf("plugin %q: %w%s", plugin, ErrNoOverride, suggest.Hint(plugin, known))
	}
	return cleared, RecordOverride(ctx, s, OverrideEvent{Plugin: plugin, Cleared: cleared})
}
