// Package engine drives plugins through their phases: at boot, and in changes to a running app.
//
// Calls run one way. [Boot] calls the [Cluster], both call the [Changer], and that calls the
// inventory, which plans, and the builder, which takes instances through their phases.
package engine

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"go.uber.org/dig"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/kernel/logs"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

// keepEvents is how many events of each class the journal keeps in memory.
const keepEvents = 8192

// The errors that package plugin passes on.
var (
	ErrNotRunning = errors.New("the app is not running")
	ErrLoaded     = errors.New("it is already loaded")
	ErrNotLoaded  = errors.New("it is not loaded")
	ErrRequired   = errors.New("other plugins require it")
	ErrPinned     = errors.New("it is pinned")
	ErrVetoed     = errors.New("vetoed")
	ErrReentrant  = errors.New("the change would wait for its own caller")
	ErrUnclean    = errors.New("the change was made, but not all of its steps succeeded")
)

// Front is what the packages above this one add to the host: the server, and the public types.
type Front interface {
	Sections() []*settings.Section
	Configure(store *settings.Store, payloads []any) error
	// Constructors returns the providers of what the host gives to a plugin.
	Constructors(*Instance) []any
	// Review returns the findings of set that involve a fresh owner.
	Review(set, fresh *kernel.Set) []kernel.Finding
	// Listen opens the port, or does the part of that which falls to a master's child.
	Listen(context.Context) error
	// Linger comes first in a stop, and may put the rest off.
	Linger(context.Context)
	Shutdown(context.Context) error
}

// Cluster is all that the engine knows of other processes.
type Cluster interface {
	// Role comes first. payloads are main's.
	Role(payloads []any, boot *Boot) Role
	// Join comes once the ledger is read. shared is nil unless other processes could open the event store.
	Join(ctx context.Context, shared *durable.Log, changer *Changer, decided *ledger.Decided) error
	// Council returns nil if there can be no other process.
	Council() Council
	// Mirror answers what a subprocess asks about the app's processes.
	Mirror(*link.Link)
	// Start comes at the end of the boot.
	Start(context.Context) error
	// Interrupt comes when a stop begins, Leave before its drain, and Close after it.
	Interrupt(cause error)
	Leave(context.Context)
	Close(context.Context) error
}

// Council makes changes on all processes, or on none.
type Council interface {
	// CatchUp carries out what was decided while this process booted.
	CatchUp(context.Context) error
	Propose(context.Context, Request) (Report, error)
}

// Role is what a master has started the process as. One that has no master is neither.
type Role struct {
	Worker, Agent bool
	// Stopping cuts a start short when it ends. It may be nil.
	Stopping context.Context
}

// Host holds the parts of one app's plugin host.
type Host struct {
	boot    *Boot
	changer *Changer
}

// New returns a host for the fx app that container and shutdowner belong to.
func New(container *dig.Container, shutdowner fx.Shutdowner, above func(*kernel.Kernel, *scope.Registry) (Front, Cluster)) *Host {
	k, hub := kernel.New(recorder.New(keepEvents), defaultTimeouts()), logs.New(slog.NewTextHandler(os.Stderr, nil))
	k.Log = slog.New(hub.Handler(k.Host))
	h, env, decisions := new(Host), new(environment), ledger.New(k.Log)
	b := &builder{host: h, k: k, hooks: hooklist.New(k), services: scope.NewRegistry(k), logs: hub, env: env, turn: newTurn(), shutdowner: shutdowner}
	b.hooks.Away, b.services.Away = decisions.IsAway("hook"), decisions.IsAway("service")
	b.hooks.Scopes = func(o *kernel.Owner) func(context.Context, func(context.Context) error) error {
		return b.services.Scopes(o).Run
	}
	h.changer = &Changer{b, &inventory{k: k, services: b.services, env: env, ledger: decisions, followed: map[string]bool{}}}
	h.boot = &Boot{builder: b, changer: h.changer, inventory: h.changer.inventory, container: container}
	b.front, h.boot.cluster = above(k, b.services)
	hooklist.InsertBuiltins[hooks.Change](b.hooks)
	b.main = b.newInstance(k.Main, nil)
	return h
}

// Change makes one change as a transaction. Unless the error is ErrUnclean, a failure changes nothing.
func (h *Host) Change(ctx context.Context, req Request) (report Report, err error) {
	var council Council
	if h.boot.turn.state.Load() != created && !req.Unstored {
		council = h.boot.cluster.Council()
	}
	req.Persist = req.Persist || council != nil
	if council != nil && !req.DryRun {
		report, err = council.Propose(ctx, req)
	} else {
		report, err = h.changer.Prepare(ctx, req).Finish(nil)
	}
	if err != nil && req.Op == Refresh {
		err = fmt.Errorf("refresh the plugins: %w", err)
	} else if err != nil {
		err = fmt.Errorf("%s plugin %q: %w", req.Op, req.Name, err)
	}
	return report, err
}

func defaultTimeouts() kernel.Timeouts {
	return kernel.Timeouts{
		LoadTimeout: 30 * time.Second, DrainTimeout: 10 * time.Second, UndoTimeout: 5 * time.Second, SlowAfter: 2 * time.Second,
	}
}

// Main returns the instance that stands for main.
func (h *Host) Main() *Instance { return h.boot.main }

// Services returns the host's services.
func (h *Host) Services() *scope.Registry { return h.boot.services }

// Boot returns what starts and stops the host.
func (h *Host) Boot() *Boot { return h.boot }

// Changer returns what changes this process alone.
func (h *Host) Changer() *Changer { return h.changer }

// Ledger returns the overrides and deployments.
func (h *Host) Ledger() *ledger.Ledger { return h.changer.inventory.ledger }

// Cluster returns the one that New was given.
func (h *Host) Cluster() Cluster { return h.boot.cluster }

// Folders reads the plugin files for the plugins that have a path. It needs no turn.
func (h *Host) Folders() ([]*catalog.Entry, error) {
	e := h.boot.env
	return catalog.Folders(catalog.Input{Dir: e.dir, Env: e.name, Bundles: directive.Of[settings.Files](e.payloads)})
}
