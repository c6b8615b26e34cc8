// Package ledger keeps what operators have decided: overrides and deployments.
package ledger

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// Ledger is one host's view of those decisions. Without a store they last until the app stops.
type Ledger struct {
	store store.Store // nil if the app has none
	log   *slog.Logger
	boot  *Decided

	mu       sync.Mutex // guards the maps, which are copied on write
	deployed map[string]Deployment
	away     map[string][]string // see IsAway
}

// New returns an empty ledger.
func New(log *slog.Logger) *Ledger { return &Ledger{log: log, boot: new(Decided)} }

// Open reads s, and has the ledger keep changes there.
func (l *Ledger) Open(ctx context.Context, s store.Store) (err error) {
	l.store = s
	l.boot, err = ReadChanges(ctx, s)
	l.away = l.boot.Offered
	return err
}

// Store returns nil if the app has none.
func (l *Ledger) Store() store.Store { return l.store }

// AtBoot returns what Open found.
func (l *Ledger) AtBoot() *Decided { return l.boot }

// Deployed returns the deployments by name, loaded or not. The caller must not change the map.
func (l *Ledger) Deployed() map[string]Deployment {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.deployed
}

// SetDeployed replaces the deployments.
func (l *Ledger) SetDeployed(all map[string]Deployment) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.deployed = all
}

// Sorted returns deployments by name.
func Sorted(all map[string]Deployment) []Deployment {
	return lo.Map(slices.Sorted(maps.Keys(all)), func(name string, _ int) Deployment { return all[name] })
}

// IsAway returns whether a hook or a service is one that an operator's unload took away. What ran
// without it before a restart must be able to boot without it.
func (l *Ledger) IsAway(typ string) func(name string) bool {
	return func(name string) bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		return slices.Contains(lo.Flatten(lo.Values(l.away)), typ+" "+name)
	}
}

// SetAway forgets what the plugins in back had offered, and notes what others have taken away.
func (l *Ledger) SetAway(back []string, offered map[string][]string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.away = lo.Assign(lo.OmitByKeys(l.away, back), offered)
}

// Record stores a change that has been made, so that the next boot makes it too.
func (l *Ledger) Record(ctx context.Context, change Change) error {
	if l.store == nil {
		if change.Deployed != nil {
			l.log.Warn("a deployment will not survive a restart", "plugin", change.Plugin, "error", durable.ErrNoStore)
		}
		return nil
	}
	if err := RecordChange(ctx, l.store, change); err != nil {
		return fmt.Errorf("it will not survive a restart: %w", err)
	}
	return nil
}

// Apply switches entries on and off as operators had at boot, and logs where that is not as config
// has it. It notes in followed those that a cascade unloaded. Deployments are known later than the
// other plugins, and have a second pass.
func (l *Ledger) Apply(entries map[string]*catalog.Entry, deployed bool, followed map[string]bool) {
	for _, o := range l.boot.SortedOverrides() {
		switch e := entries[o.Plugin]; {
		case deployed != (e == nil || e.Kind != ""):
			continue
		case e == nil || o.Loaded && e.OutsideEnv:
			l.warn("an operator's override is for a plugin that cannot be loaded here", o)
			continue
		case o.Loaded == (e.Off == ""):
			continue
		case o.Loaded:
			e.Off = ""
		default:
			e.Off = fmt.Sprintf("an operator unloaded it at %s (undo that with `%s`)", o.Time.Format(time.RFC3339), o.clearCommand())
			if o.Cause != "" {
				followed[o.Plugin] = true
			}
		}
		l.WarnDiffers(o)
	}
}

// WarnDiffers logs that an override keeps config from having its way.
func (l *Ledger) WarnDiffers(o Override) { l.warn("an operator's override differs from config", o) }

func (l *Ledger) warn(msg string, o Override) {
	l.log.Warn(msg, "plugin", o.Plugin, "loaded", o.Loaded, "since", o.Time.Format(time.RFC3339), "fix", o.clearCommand())
}

func (o Override) clearCommand() string { return "tenon overrides clear " + o.Plugin }
