// Package engine drives plugins through their phases: at boot, and in changes to a running app.
package engine

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/dig"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/cluster/messenger"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/kernel/logs"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// keepEvents is how many events of each class the journal keeps in memory.
const keepEvents = 8192

// The errors that package plugin passes on.
var (
	ErrNotRunning = errors.New("the app is not running")
	ErrLoaded     = errors.New("it is already loaded")
	ErrNotLoaded  = errors.New("it is not loaded")
	ErrRequired   = errors.New("other plugins require it")
	ErrPinned     = errors.New("main holds a singleton")
	ErrVetoed     = errors.New("vetoed")
	ErrReentrant  = errors.New("the change would wait for its own caller")
	ErrUnclean    = errors.New("the change was made, but not all of its steps succeeded")
)

// Front is what the packages above this one add to the host: the server, and the public types.
type Front interface {
	Sections() []*settings.Section
	Configure(*settings.Store) error
	// Constructors returns the providers of what the host gives to a plugin.
	Constructors(*Instance) []any
	// Listen opens the port, or does the part of that which falls to a master's child.
	Listen(*Child) error
	Shutdown(context.Context) error
}

// The life of a host.
const (
	created int32 = iota
	starting
	running
	stopped
)

// Host is one app's plugin host.
type Host struct {
	k          *kernel.Kernel
	hooks      *hooklist.Registry
	services   *scope.Registry
	logs       *logs.Hub
	front      Front
	container  *dig.Container
	shutdowner fx.Shutdowner
	main       *Instance
	events     events
	interludes sync.Pool
	peers      peers
	state      atomic.Int32
	away       atomic.Pointer[map[string][]string] // see isAway
	overdue    context.Context                     // ends when Stop can wait no longer for a change
	hurry      context.CancelFunc

	// turn is held by whoever changes the host, and guards the fields down to the next blank line.
	// It is a channel because a wait for it must be able to give up.
	turn            chan struct{}
	env             environment
	entries         []*catalog.Entry
	loaded          []*Instance         // in load order
	sets            []settings.Override // what loaded owners set in configWillLoad
	enabled         map[string]bool     // what the plugin files had on, at boot or the last refresh
	followed        map[string]bool     // unloaded by a cascade, and so brought back by one
	decided         *durable.Decided    // what the store held at boot
	building, built bool

	mu       sync.Mutex  // guards all below
	deployed deployments // copied on write, by whoever has the turn
	leaving  []*kernel.Owner
	wake     chan struct{}           // closed when leaving changes
	abort    context.CancelCauseFunc // of the change under way
}

// New returns a host for the fx app that container and shutdowner belong to.
func New(container *dig.Container, shutdowner fx.Shutdowner, front func(*kernel.Kernel, *scope.Registry) Front) *Host {
	k := kernel.New(recorder.New(keepEvents), defaultTimeouts())
	h := &Host{
		k: k, hooks: hooklist.New(k), services: scope.NewRegistry(k), logs: logs.New(slog.NewTextHandler(os.Stderr, nil)),
		container: container, shutdowner: shutdowner,
		turn: make(chan struct{}, 1), wake: make(chan struct{}), followed: map[string]bool{},
	}
	h.overdue, h.hurry = context.WithCancel(context.Background())
	h.peers.life, h.peers.end = context.WithCancelCause(context.Background())
	h.peers.ready, h.peers.calls, h.peers.messengers = make(chan struct{}), map[string]*call{}, map[bus.Role]*messenger.Messenger{}
	h.turn <- struct{}{} // the boot has it until Start ends
	k.Log = slog.New(h.logs.Handler(k.Host))
	h.hooks.Away, h.services.Away = h.isAway("hook"), h.isAway("service")
	h.front = front(k, h.services)
	hooklist.InsertBuiltins[hooks.Change](h.hooks)
	h.main = h.newInstance(k.Main, nil)
	return h
}

func defaultTimeouts() kernel.Timeouts {
	return kernel.Timeouts{
		LoadTimeout: 30 * time.Second, DrainTimeout: 10 * time.Second, UndoTimeout: 5 * time.Second, SlowAfter: 2 * time.Second,
	}
}

// Main returns the instance that stands for main.
func (h *Host) Main() *Instance { return h.main }

// Kernel returns the host's kernel.
func (h *Host) Kernel() *kernel.Kernel { return h.k }

// Services returns the host's services.
func (h *Host) Services() *scope.Registry { return h.services }
