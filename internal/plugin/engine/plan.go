package engine

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

// inventory is which plugins there are, and which of them are loaded. It plans changes to that.
// Only the holder of the turn may use it.
type inventory struct {
	k        *kernel.Kernel
	services *scope.Registry
	env      *environment
	ledger   *ledger.Ledger

	entries  []*catalog.Entry
	loaded   []*Instance         // in load order
	sets     []settings.Override // what loaded owners set in configWillLoad
	enabled  map[string]bool     // what the plugin files had on, at boot or the last refresh
	followed map[string]bool     // unloaded by a cascade, and so brought back by one
}

// plan is what a change will do. Making one runs no plugin's code.
type plan struct {
	entries   []*catalog.Entry
	order     []*catalog.Entry  // of all that is loaded afterwards
	fresh     map[string]bool   // those that get a new instance
	old       []*Instance       // the instances that go, in load order
	enabled   map[string]bool   // what the files have on; nil unless it is a refresh
	overruled []ledger.Override // those that an edit of the files did not get past
	deployed  deployments
	report    Report
	revival   bool // the one that goes comes back as it was
	batch     int  // how many loads it stands for, each with its share of time
}

func (inv *inventory) plan(ctx context.Context, req Request) (*plan, error) {
	if req.revived != nil {
		return inv.planRevival(req.revived)
	}
	switch req.Op {
	case Refresh:
		return inv.planRefresh(ctx)
	case Deploy:
		return inv.planDeploy(req)
	case Remove:
		return inv.planRemove(req)
	case Unload:
		return inv.planOne(req, inv.entries, inv.ledger.Deployed())
	}
	files, err := inv.readCatalog(req.Name)
	if err != nil {
		return nil, err
	}
	return inv.planOne(req, withDeployed(files, inv.ledger.Deployed()), inv.ledger.Deployed())
}

// readCatalog runs no program that is loaded, but that of target: what is at its path by now concerns no other change.
func (inv *inventory) readCatalog(target string) ([]*catalog.Entry, error) {
	running := map[string]*catalog.Entry{}
	for _, in := range inv.loaded {
		if in.entry.Program != nil && in.entry.Name != target {
			running[in.entry.Name] = in.entry
		}
	}
	return inv.env.readCatalog(running, inv.k.Timeouts().LoadTimeout)
}

// planOne plans a load, unload or reload among entries.
func (inv *inventory) planOne(req Request, entries []*catalog.Entry, deployed deployments) (p *plan, err error) {
	loaded := byName(inv.loaded)
	p = &plan{entries: inv.keepRunning(slices.Clone(entries), req.Name, loaded), deployed: deployed, fresh: map[string]bool{}}
	index := byEntryName(p.entries)
	want := lo.MapValues(loaded, func(*Instance, string) bool { return true })
	switch target := index[req.Name]; {
	case target == nil:
		return nil, fmt.Errorf("%w%s", catalog.ErrMissing, suggest.Hint(req.Name, slices.Collect(maps.Keys(index))))
	case target.PartOf != "":
		return nil, fmt.Errorf("%w: it is an agent part, which goes with %s", catalog.ErrInvalid, kernel.Describe(target.PartOf))
	case req.Op == Load && want[req.Name]:
		return nil, fmt.Errorf("%w; reload it to replace it", ErrLoaded)
	case req.Op != Load && !want[req.Name]:
		return nil, ErrNotLoaded
	case req.Op == Unload:
		if err := inv.drop(req, want); err != nil {
			return nil, err
		}
	case target.OutsideEnv:
		return nil, fmt.Errorf("%w: its env is %v, and the environment is %q", catalog.ErrDisabled, target.Env, inv.env.name)
	default:
		want[req.Name], p.fresh[req.Name] = true, true
		if req.Cascade {
			inv.bringAlong(target, index, want)
		}
	}
	p.order, err = orderWanted(p.entries, want)
	if err != nil {
		return nil, err
	}
	p.compare(inv.loaded, want)
	return p, inv.checkPlan(p, want)
}

// keepRunning gives each running plugin but target the metadata that it was loaded with.
func (inv *inventory) keepRunning(entries []*catalog.Entry, target string, loaded map[string]*Instance) []*catalog.Entry {
	unlisted := maps.Clone(loaded)
	for i, e := range entries {
		if in := loaded[e.Name]; in != nil && e.Name != target {
			entries[i] = in.entry
		}
		delete(unlisted, e.Name)
	}
	for _, in := range inv.loaded {
		if unlisted[in.owner.Name] != nil {
			entries = append(entries, in.entry)
		}
	}
	return entries
}

// drop takes the target out of want, and with a cascade, all that require it.
func (inv *inventory) drop(req Request, want map[string]bool) error {
	want[req.Name] = false
	var dependents []string
	for _, in := range inv.loaded {
		if !in.IsAgentPart() && !satisfied(in.entry, want) {
			want[in.owner.Name], dependents = false, append(dependents, fmt.Sprintf("%q", in.owner.Name))
		}
	}
	if len(dependents) > 0 && !req.Cascade {
		return fmt.Errorf("%w: %s; unload them first, or ask for a cascade", ErrRequired, strings.Join(dependents, ", "))
	}
	return nil
}

func satisfied(e *catalog.Entry, want map[string]bool) bool {
	return lo.EveryBy(e.Dependencies, func(d catalog.Dependency) bool { return d.Optional || want[d.Name] })
}

// bringAlong adds to want what target requires, and what a cascade had unloaded for want of those.
func (inv *inventory) bringAlong(target *catalog.Entry, index map[string]*catalog.Entry, want map[string]bool) {
	for queue := []*catalog.Entry{target}; len(queue) > 0; queue = queue[1:] {
		for _, d := range queue[0].Dependencies {
			if dep := index[d.Name]; dep != nil && !d.Optional && !want[d.Name] && dep.Off == "" {
				want[d.Name], queue = true, append(queue, dep)
			}
		}
	}
	loaded := byName(inv.loaded)
	arrives := func(d catalog.Dependency) bool { return !d.Optional && loaded[d.Name] == nil }
	for more := true; more; {
		more = false
		for name := range inv.followed {
			if e := index[name]; e != nil && !want[name] && !e.OutsideEnv && satisfied(e, want) && slices.ContainsFunc(e.Dependencies, arrives) {
				want[name], more = true, true
			}
		}
	}
}

// compare finds what must be built: what is new, and what has a dependency that comes, goes or is rebuilt.
func (p *plan) compare(instances []*Instance, want map[string]bool) {
	loaded := byName(instances)
	changes := func(d catalog.Dependency) bool { return p.fresh[d.Name] || loaded[d.Name] != nil && !want[d.Name] }
	for _, e := range p.order {
		if loaded[e.Name] == nil {
			p.fresh[e.Name], p.report.Loaded = true, append(p.report.Loaded, e.Name)
		} else if p.fresh[e.Name] || slices.ContainsFunc(e.Dependencies, changes) {
			p.fresh[e.Name], p.report.Reloaded = true, append(p.report.Reloaded, e.Name)
		}
	}
	for _, in := range instances {
		if name := in.owner.Name; !want[name] || p.fresh[name] {
			p.old = append(p.old, in)
			if !want[name] {
				p.report.Unloaded = slices.Insert(p.report.Unloaded, 0, name)
			}
		}
	}
	// A report is the same wherever the agent parts run.
	for _, names := range []*[]string{&p.report.Loaded, &p.report.Reloaded, &p.report.Unloaded} {
		*names = slices.DeleteFunc(*names, func(name string) bool { return strings.HasSuffix(name, agentSuffix) })
	}
}

// checkPlan refuses what is known to fail before anything is built.
func (inv *inventory) checkPlan(p *plan, want map[string]bool) error {
	for _, in := range p.old {
		if types := inv.services.Pinned(in.owner); len(types) > 0 {
			return fmt.Errorf("%w: main holds a singleton of %v: %s, through di.Import; take it in a request service or a plugin instead",
				ErrPinned, in.owner, strings.Join(types, ", "))
		} else if pins := directive.Of[Pinned](in.payloads); len(pins) > 0 {
			return fmt.Errorf("%w: %v has plugin.Pinned (%s); restart the app instead", ErrPinned, in.owner, pins[0].At)
		}
	}
	if len(p.report.Unloaded) == 0 {
		return nil
	}
	next := inv.k.Current().Filter(func(o *kernel.Owner) bool { return want[o.Name] || o == inv.k.Host || o == inv.k.Main })
	// What a rebuilt plugin will register is unknown. Paused, its guards count and its routes wait for the build.
	return inv.k.Check(next.Pause(lo.Filter(next.Owners, func(o *kernel.Owner, _ int) bool { return p.fresh[o.Name] }), nil))
}

// lose forgets instances that a failed change stopped and could not bring back. The others take the
// order that a boot without those would give, and a cascade can bring the lost ones back.
func (inv *inventory) lose(lost []*Instance) {
	left := byName(lo.Without(inv.loaded, lost...))
	// It cannot fail: what is left was in order, and requires none of the lost.
	entries, _ := catalog.Order(inv.entries, func(e *catalog.Entry) bool { return left[e.Name] != nil })
	inv.loaded = lo.Map(entries, func(e *catalog.Entry, _ int) *Instance { return left[e.Name] })
	for _, in := range lost {
		inv.followed[in.owner.Name] = true
	}
}

// keep remembers a change that has been made, and the files as its plan found them.
func (inv *inventory) keep(req Request, p *plan) {
	inv.entries = p.entries
	if p.enabled != nil {
		inv.enabled = p.enabled
	}
	inv.ledger.SetDeployed(p.deployed)
	for _, o := range p.overruled {
		inv.ledger.WarnDiffers(o)
	}
	for _, name := range p.report.Unloaded {
		inv.followed[name] = true
	}
	back := append([]string{req.Name}, p.report.Loaded...)
	inv.followed = lo.OmitByKeys(inv.followed, back)
	record, _ := req.Record(p.report)
	inv.ledger.SetAway(back, record.Offered)
	if req.Op == Remove && byEntryName(p.entries)[req.Name] == nil {
		inv.k.Journal.Record(&journal.Event{Kind: journal.KindPlugin, Owner: req.Name, Status: journal.Removed})
	}
}
