package engine

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// maxSpec leaves room for the rest of the event that stores a deployment.
const maxSpec = store.MaxPayload - 16<<10

// ErrNotDeployed is for the removal of a deployment that isn't there.
var ErrNotDeployed = errors.New("it is not deployed")

// Deployer makes the options of the deployments whose kind is its plugin.
type Deployer struct {
	Name, At string
	Build    func(context.Context, durable.Deployment) (fx.Option, error)
}

type deployments = map[string]durable.Deployment

// Deployments returns them by name, loaded or not. It can be called during a change.
func (h *Host) Deployments() []durable.Deployment {
	h.mu.Lock()
	defer h.mu.Unlock()
	return sorted(h.deployed)
}

func sorted(all deployments) []durable.Deployment {
	return lo.Map(slices.Sorted(maps.Keys(all)), func(name string, _ int) durable.Deployment { return all[name] })
}

func (h *Host) setDeployed(all deployments) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.deployed = all
}

// Preset has the boot deploy d, unless the store has one of that name.
func (in *Instance) Preset(d durable.Deployment) error {
	if err := checkDeployment(d); err != nil {
		return fmt.Errorf("%v: preset %q: %w", in.owner, d.Name, err)
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	in.presets = append(in.presets, d)
	return nil
}

func checkDeployment(d durable.Deployment) error {
	// It is measured as it will be stored.
	stored, err := json.Marshal(d.Spec)
	if err != nil {
		return fmt.Errorf("%w: the spec is not JSON: %w", catalog.ErrInvalid, err)
	} else if len(stored) > maxSpec {
		return fmt.Errorf("%w: the spec has %d bytes, and the limit is %d", store.ErrTooLarge, len(stored), maxSpec)
	} else if err := entryOf(d).Validate(); err != nil {
		return fmt.Errorf("%w: %w", catalog.ErrInvalid, err)
	}
	return nil
}

func entryOf(d durable.Deployment) *catalog.Entry {
	return &catalog.Entry{Meta: catalog.Meta{Name: d.Name, Dependencies: []catalog.Dependency{{Name: d.Kind}}}, Kind: d.Kind, Spec: d.Spec}
}

// withDeployed adds the deployments to entries. A plugin of the same name hides one.
func withDeployed(entries []*catalog.Entry, all deployments) []*catalog.Entry {
	entries = slices.DeleteFunc(slices.Clone(entries), func(e *catalog.Entry) bool { return e.Kind != "" })
	taken := byEntryName(entries)
	for _, d := range sorted(all) {
		if taken[d.Name] == nil {
			entries = append(entries, entryOf(d))
		}
	}
	return entries
}

func byEntryName(entries []*catalog.Entry) map[string]*catalog.Entry {
	return lo.KeyBy(entries, func(e *catalog.Entry) string { return e.Name })
}

// planDeploy is a load or a reload, in a catalog that has the deployment.
func (h *Host) planDeploy(req Request) (*plan, error) {
	if err := checkDeployment(*req.Deployment); err != nil {
		return nil, err
	}
	if e := byEntryName(h.entries)[req.Name]; e != nil && e.Kind != req.Deployment.Kind {
		return nil, fmt.Errorf("%w: another kind of plugin has that name; choose another", catalog.ErrDuplicate)
	}
	next := lo.Assign(h.deployed, deployments{req.Name: *req.Deployment})
	req.Op = lo.Ternary(byName(h.loaded)[req.Name] == nil, Load, Reload)
	return h.planOne(req, withDeployed(h.entries, next), next)
}

// planRemove is an unload, if one is needed, after which the catalog lacks the deployment.
func (h *Host) planRemove(req Request) (p *plan, err error) {
	if !lo.HasKey(h.deployed, req.Name) {
		return nil, fmt.Errorf("%w%s", ErrNotDeployed, suggest.Hint(req.Name, lo.Keys(h.deployed)))
	}
	p = &plan{}
	if in := byName(h.loaded)[req.Name]; in != nil && in.entry.Kind != "" {
		req.Op = Unload
		if p, err = h.planOne(req, h.entries, nil); err != nil {
			return nil, err
		}
	}
	p.deployed = lo.OmitByKeys(h.deployed, []string{req.Name})
	p.entries = withDeployed(h.entries, p.deployed)
	return p, nil
}

// runDeployer asks the plugin that is the instance's kind for its options.
func (in *Instance) runDeployer(ctx context.Context, kind *Instance) (fx.Option, error) {
	d, ok := lo.Last(directive.Of[Deployer](kind.payloads))
	if !ok || d.Build == nil {
		return nil, fmt.Errorf("%v: %v takes no deployments; it needs a plugin.Deployer", in.owner, kind.owner)
	}
	var option fx.Option
	err := in.owner.Run(ctx, kernel.Step{Type: "loader", Name: d.Name, At: d.At}, func(ctx context.Context) (err error) {
		option, err = d.Build(ctx, durable.Deployment{Name: in.entry.Name, Kind: in.entry.Kind, Spec: in.entry.Spec})
		if err == nil && option == nil {
			err = errors.New("the deployer returned no options")
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return option, nil
}

// bootDeployments loads each in a transaction of its own. A stored one that fails doesn't fail the
// boot: the operator needs the app in order to mend it.
func (h *Host) bootDeployments(ctx context.Context) error {
	if h.isAgent() {
		return nil
	}
	presets := deployments{}
	for _, in := range append(slices.Clone(h.loaded), h.main) {
		in.mu.Lock()
		for _, d := range in.presets {
			presets[d.Name] = d
		}
		in.mu.Unlock()
	}
	stored := h.decided.Deployments
	h.setDeployed(lo.Assign(presets, stored))
	h.entries = withDeployed(h.entries, h.deployed)
	h.applyOverrides(true)
	entries := byEntryName(h.entries)
	for _, d := range sorted(h.deployed) {
		if lo.HasKey(presets, d.Name) && lo.HasKey(stored, d.Name) {
			h.k.Log.Warn("a deployment hides the app's own version until it is removed", "plugin", d.Name)
		}
		err := h.bootDeployment(ctx, entries[d.Name])
		if err != nil && !lo.HasKey(stored, d.Name) {
			return err
		} else if err != nil {
			h.k.Log.Error("a deployment could not be loaded", "plugin", d.Name, "error", err)
		}
	}
	return nil
}

func (h *Host) bootDeployment(ctx context.Context, e *catalog.Entry) error {
	if e.Kind == "" {
		return fmt.Errorf("%w: deployment %q has the name of a plugin; rename one of them", catalog.ErrDuplicate, e.Name)
	}
	if e.Off == "" && byName(h.loaded)[e.Kind] == nil {
		e.Off, h.followed[e.Name] = fmt.Sprintf("plugin %q, which runs it, is not loaded", e.Kind), true
	}
	if e.Off != "" {
		h.k.Journal.Record(new(statusEvent(e, journal.Disabled, e.Off)))
		return nil
	}
	p, err := h.planOne(Request{Op: Load, Name: e.Name}, h.entries, h.deployed)
	if err != nil {
		return err
	}
	t := &transaction{h: h, plan: p}
	return errors.Join(t.run(ctx), errors.Join(t.errs...))
}
