package plugin

import (
	"github.com/tenonfx/tenon/internal/cluster/council"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

// Errors wrap these, and add the plugins, the places and the fix.
var (
	// ErrMissing is for a plugin that the app does not have.
	ErrMissing = catalog.ErrMissing
	// ErrDisabled is for a plugin that is needed, but is switched off, unloaded or outside its env.
	ErrDisabled = catalog.ErrDisabled
	// ErrCycle is for plugins that depend on each other.
	ErrCycle = catalog.ErrCycle
	// ErrDuplicate is for two plugins of one name.
	ErrDuplicate = catalog.ErrDuplicate
	// ErrInvalid is for a mistake in a Meta, a meta.json or a plugin file.
	ErrInvalid = catalog.ErrInvalid

	// ErrNotRunning is for a change before the app starts or after it stops.
	ErrNotRunning = engine.ErrNotRunning
	// ErrLoaded is for a load of a plugin that is loaded.
	ErrLoaded = engine.ErrLoaded
	// ErrNotLoaded is for an unload or reload of a plugin that is not.
	ErrNotLoaded = engine.ErrNotLoaded
	// ErrRequired is for an unload, without [Cascade], of a plugin that others require.
	ErrRequired = engine.ErrRequired
	// ErrPinned is for a change to a plugin whose singleton main has imported, or that is [Pinned].
	ErrPinned = engine.ErrPinned
	// ErrFinding is for a load that has a finding, under host.strict.
	ErrFinding = kernel.ErrFinding
	// ErrVetoed is for a change that a pluginWillLoad or pluginWillUnload handler refused.
	ErrVetoed = engine.ErrVetoed
	// ErrReentrant is for a change asked for by work that the change would have to wait for.
	ErrReentrant = engine.ErrReentrant
	// ErrUnclean is for a change that was made, though a step of undoing or announcing it failed.
	ErrUnclean = engine.ErrUnclean
	// ErrRefused is for a change that another process of the cluster could not make.
	ErrRefused = council.ErrRefused
	// ErrNotDeployed is for the removal of a deployment that isn't there.
	ErrNotDeployed = engine.ErrNotDeployed
	// ErrNoOverride is for clearing an override that isn't there.
	ErrNoOverride = ledger.ErrNoOverride

	// ErrCut is the context.Cause of work that was cancelled at the drain deadline.
	ErrCut = kernel.ErrCut
)
