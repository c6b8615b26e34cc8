package engine

import (
	"context"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

// enabled returns the names that the plugin files have on.
func enabled(entries []*catalog.Entry) map[string]bool {
	return lo.SliceToMap(entries, func(e *catalog.Entry) (string, bool) { return e.Name, e.Off == "" })
}

// keys returns the top-level keys of its settings. One with no typed section, such as a script, has them under its name.
func (in *Instance) keys() []string {
	return append(lo.Map(in.source().Sections, func(s *settings.Section, _ int) string { return s.Name }), in.owner.Name)
}

// planRefresh finds what the files have changed: plugins switched on or off, and settings.
// A plugin that was loaded or unloaded by hand stays so, unless the files now say otherwise than before.
// One with an override stays as that has it, since it would in a process that booted now.
func (inv *inventory) planRefresh(ctx context.Context) (p *plan, err error) {
	files, err := inv.readCatalog("")
	if err != nil {
		return nil, err
	}
	overrides, err := ledger.Overrides(ctx, inv.ledger.Store())
	if err != nil {
		return nil, err
	}
	loaded := byName(inv.loaded)
	p = &plan{entries: inv.keepRunning(withDeployed(files, inv.ledger.Deployed()), "", loaded), deployed: inv.ledger.Deployed(), fresh: map[string]bool{}, enabled: enabled(files)}
	want := lo.MapValues(loaded, func(*Instance, string) bool { return true })
	listed := byEntryName(files)
	for _, o := range overrides {
		e, on := listed[o.Plugin], p.enabled[o.Plugin]
		if e != nil && !e.OutsideEnv && on != o.Loaded && on != inv.enabled[o.Plugin] {
			// The edit counts as unseen, so that it takes effect once the override is cleared.
			p.enabled[o.Plugin], p.overruled = !on, append(p.overruled, o)
		}
	}
	for _, e := range p.entries {
		if on := p.enabled[e.Name]; on != inv.enabled[e.Name] {
			want[e.Name] = on
		}
	}
	store, err := inv.env.readConfig(inv.loaded, inv.sets)
	if err != nil {
		return nil, err
	}
	for _, in := range inv.loaded {
		if want[in.owner.Name] && slices.ContainsFunc(in.keys(), func(key string) bool { return !store.Same(in.store, key) }) {
			p.fresh[in.owner.Name] = true
		}
	}
	p.order, err = orderWanted(p.entries, want)
	if err != nil {
		return nil, err
	}
	p.compare(inv.loaded, want)
	return p, inv.checkPlan(p, want)
}
