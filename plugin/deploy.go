package plugin

import (
	"context"
	"encoding/json"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

// Deployment is a plugin that is made from data while the app runs, as a function is.
type Deployment struct {
	// Name is the plugin's.
	Name string `json:"name"`
	// Kind names the plugin whose [Deployer] builds it. That is its one dependency.
	Kind string `json:"kind"`
	// Spec is for the deployer to read. It may have 496 KiB.
	Spec json.RawMessage `json:"spec"`
}

// Deployer makes its plugin a kind of deployment. On each load of one, build returns its options.
func Deployer(build func(ctx context.Context, d Deployment) (fx.Option, error)) fx.Option {
	name, _ := source.Func(build)
	return directive.New(&engine.Deployer{
		Name: name, At: source.Caller().String(),
		Build: func(ctx context.Context, d ledger.Deployment) (fx.Option, error) { return build(ctx, Deployment(d)) },
	})
}

// Unstored has [Host.Deploy] or [Host.Remove] change this process alone, until it stops. It is for a
// preset whose file has changed. Other changes ignore it.
func Unstored() ChangeOption { return ChangeOption{unstored: true} }

// Deploy loads d, or if it is loaded, reloads it with the new spec. If that fails, the old spec
// stays. If the app has an event store, later boots load it too, after all other plugins.
func (h *Host) Deploy(ctx context.Context, d Deployment, opts ...ChangeOption) (Report, error) {
	return h.change(ctx, engine.Request{Op: engine.Deploy, Name: d.Name, Deployment: new(ledger.Deployment(d))}, source.Caller(), opts)
}

// Remove unloads a deployment, and forgets it.
func (h *Host) Remove(ctx context.Context, name string, opts ...ChangeOption) (Report, error) {
	return h.change(ctx, engine.Request{Op: engine.Remove, Name: name}, source.Caller(), opts)
}

// Deployments returns them by name, loaded or not.
func (h *Host) Deployments() []Deployment {
	return lo.Map(ledger.Sorted((*engine.Host)(h).Ledger().Deployed()), func(d ledger.Deployment, _ int) Deployment { return Deployment(d) })
}

// Preset has the boot deploy d without storing it, as for one that the app keeps in a file. A stored
// deployment of the same name hides it. If it fails, so does the boot. After the boot it does nothing.
func (p *Instance) Preset(d Deployment) error { return p.engine().Preset(ledger.Deployment(d)) }
