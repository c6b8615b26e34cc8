package engine

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

// maxSpec leaves room for the rest of the event that stores a deployment.
const maxSpec = store.MaxPayload - 16<<10

// ErrNotDeployed is for the removal of a deployment that isn't there.
var ErrNotDeployed = errors.New("it is not deployed")

// Deployer makes the options of the deployments whose kind is its plugin.
type Deployer struct {
	Name, At string
	Build    func(context.Context, ledger.Deployment) (fx.Option, error)
}

type deployments = map[string]ledger.Deployment

// Preset has the boot deploy d, unless the store has one of that name.
func (in *Instance) Preset(d ledger.Deployment) error {
	if err := checkDeployment(d); err != nil {
		return fmt.Errorf("%v: preset %q: %w", in.owner, d.Name, err)
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	in.presets = append(in.presets, d)
	return nil
}

func checkDeployment(d ledger.Deployment) error {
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

func entryOf(d ledger.Deployment) *catalog.Entry {
	return &catalog.Entry{Meta: catalog.Meta{Name: d.Name, Dependencies: []catalog.Dependency{{Name: d.Kind}}}, Kind: d.Kind, Spec: d.Spec}
}

// withDeployed adds the deployments to entries. A plugin of the same name hides one.
func withDeployed(entries []*catalog.Entry, all deployments) []*catalog.Entry {
	entries = slices.DeleteFunc(slices.Clone(entries), func(e *catalog.Entry) bool { return e.Kind != "" })
	taken := byEntryName(entries)
	for _, d := range ledger.Sorted(all) {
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
func (inv *inventory) planDeploy(req Request) (*plan, error) {
	if err := checkDeployment(*req.Deployment); err != nil {
		return nil, err
	}
	if e := byEntryName(inv.entries)[req.Name]; e != nil && e.Kind != req.Deployment.Kind {
		return nil, fmt.Errorf("%w: another kind of plugin has that name; choose another", catalog.ErrDuplicate)
	}
	next := lo.Assign(inv.ledger.Deployed(), deployments{req.Name: *req.Deployment})
	req.Op = lo.Ternary(byName(inv.loaded)[req.Name] == nil, Load, Reload)
	return inv.planOne(req, withDeployed(inv.entries, next), next)
}

// planBoot is a load of deployments that the catalog has already.
func (inv *inventory) planBoot(names []string) (p *plan, err error) {
	loaded := byName(inv.loaded)
	p = &plan{entries: inv.keepRunning(slices.Clone(inv.entries), "", loaded), deployed: inv.ledger.Deployed(), fresh: map[string]bool{}, batch: len(names)}
	want := lo.Assign(lo.MapValues(loaded, func(*Instance, string) bool { return true }), lo.SliceToMap(names, func(name string) (string, bool) { return name, true }))
	p.order, err = orderWanted(p.entries, want)
	if err != nil {
		return nil, err
	}
	p.compare(inv.loaded, want)
	return p, inv.checkPlan(p, want)
}

// planRemove is an unload, if one is needed, after which the catalog lacks the deployment.
func (inv *inventory) planRemove(req Request) (p *plan, err error) {
	if !lo.HasKey(inv.ledger.Deployed(), req.Name) {
		return nil, fmt.Errorf("%w%s", ErrNotDeployed, suggest.Hint(req.Name, lo.Keys(inv.ledger.Deployed())))
	}
	p = &plan{}
	if in := byName(inv.loaded)[req.Name]; in != nil && in.entry.Kind != "" {
		req.Op = Unload
		p, err = inv.planOne(req, inv.entries, nil)
		if err != nil {
			return nil, err
		}
	}
	p.deployed = lo.OmitByKeys(inv.ledger.Deployed(), []string{req.Name})
	p.entries = withDeployed(inv.entries, p.deployed)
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
		option, err = d.Build(ctx, ledger.Deployment{Name: in.entry.Name, Kind: in.entry.Kind, Spec: in.entry.Spec})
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
