package ledger

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

// ChangeStream holds operators' loads, unloads and deployments.
const ChangeStream = "tenon.overrides"

// Change is the payload, version 1, of an event in ChangeStream.
type Change struct {
	Plugin   string   `json:"plugin"` // the one that the operator named
	Loaded   []string `json:"loaded,omitempty"`
	Unloaded []string `json:"unloaded,omitempty"`
	Cleared  []string `json:"cleared,omitempty"`
	// Offered is what each of the Unloaded had, that others may refer to without depending on it.
	Offered  map[string][]string `json:"offered,omitempty"`
	Deployed *Deployment         `json:"deployed,omitempty"`
	Removed  bool                `json:"removed,omitempty"`

	// In a cluster, a change is the verdict on the Proposal whose Seq it Decides. Without a Refusal that is yes.
	Proposal *Proposal `json:"proposal,omitempty"`
	Decides  uint64    `json:"decides,omitempty"`
	Refusal  string    `json:"refusal,omitempty"`
}

// Deployment has the fields of plugin.Deployment, which documents them.
type Deployment struct {
	Name string          `json:"name"`
	Kind string          `json:"kind"`
	Spec json.RawMessage `json:"spec"`
}

// Decided is what the changes add up to, by plugin.
type Decided struct {
	Overrides   map[string]Override
	Deployments map[string]Deployment
	Offered     map[string][]string // by the plugins that an override has unloaded

	Read uint64    // how far the stream was read
	Open []*Motion // without a verdict
}

// ReadChanges folds the whole stream. s may be nil.
func ReadChanges(ctx context.Context, s store.Store) (d *Decided, err error) {
	d = &Decided{Overrides: map[string]Override{}, Deployments: map[string]Deployment{}, Offered: map[string][]string{}}
	if s == nil {
		return d, nil
	}
	d.Read, err = EachChange(ctx, s, 0, func(e store.Event, change Change) {
		i := slices.IndexFunc(d.Open, func(m *Motion) bool { return m.Seq == change.Decides })
		switch {
		case change.Proposal != nil:
			d.Open = append(d.Open, MotionOf(e, change))
		case i >= 0:
			d.Open = slices.Delete(d.Open, i, i+1)
			d.add(change, e.Time)
		case change.Decides == 0: // or else it is a second verdict
			d.add(change, e.Time)
		}
	})
	return d, err
}

// EachChange reads to the end of the stream, and returns how far it came.
func EachChange(ctx context.Context, s store.Store, after uint64, fn func(store.Event, Change)) (uint64, error) {
	for {
		events, err := s.Read(ctx, ChangeStream, after, durable.PageSize)
		if err != nil {
			return after, fmt.Errorf("read the operators' changes: %w", err)
		} else if len(events) == 0 {
			return after, nil
		}
		for _, e := range events {
			change, err := decodeChange(e)
			if err != nil {
				return after, fmt.Errorf("event %d of %s: %w", e.Seq, ChangeStream, err)
			}
			fn(e, change)
			after = e.Seq
		}
	}
}

func decodeChange(e store.Event) (change Change, err error) {
	if e.Version != 1 {
		return change, fmt.Errorf("it has version %d, and this release reads version 1; upgrade Tenon", e.Version)
	} else if err := json.Unmarshal(e.Payload, &change); err != nil {
		return change, fmt.Errorf("%w: %w", store.ErrDamaged, err)
	}
	return change, nil
}

func (d *Decided) add(change Change, at time.Time) {
	for i, name := range slices.Concat(change.Loaded, change.Unloaded) {
		o := Override{Plugin: name, Loaded: i < len(change.Loaded), Time: at}
		if name != change.Plugin {
			o.Cause = change.Plugin
		}
		d.Overrides[name] = o
	}
	for _, name := range change.Cleared {
		delete(d.Overrides, name)
	}
	switch {
	case change.Deployed != nil:
		d.Deployments[change.Plugin] = *change.Deployed
		delete(d.Overrides, change.Plugin)
	case change.Removed:
		delete(d.Deployments, change.Plugin)
		delete(d.Overrides, change.Plugin)
	}
	maps.Copy(d.Offered, change.Offered)
	maps.DeleteFunc(d.Offered, func(name string, _ []string) bool {
		o, overridden := d.Overrides[name]
		return !overridden || o.Loaded
	})
}

// RecordChange stores an operator's change.
func RecordChange(ctx context.Context, s store.Store, change Change) error {
	payload, err := json.Marshal(change)
	if err == nil {
		_, err = s.Append(ctx, ChangeStream, store.Event{ID: rand.Text(), Time: time.Now(), Version: 1, Payload: payload})
	}
	return err
}

// Proposal asks all members for a change.
type Proposal struct {
	ID         string      `json:"id"`
	By         string      `json:"by"`
	Op         string      `json:"op"`
	Cascade    bool        `json:"cascade,omitempty"`
	Deployment *Deployment `json:"deployment,omitempty"`
}

// Motion is a proposal, and its verdict once there is one.
type Motion struct {
	Proposal
	Plugin  string
	Seq     uint64
	Verdict uint64 // the Seq of that
	Refusal string
}

// MotionOf returns the motion of an event that holds a proposal.
func MotionOf(e store.Event, change Change) *Motion {
	return &Motion{Proposal: *change.Proposal, Plugin: change.Plugin, Seq: e.Seq}
}

// ErrNoOverride is for the clearing of an override that isn't there.
var ErrNoOverride = errors.New("it has no override")

// Override has the fields of plugin.Override, which documents them.
type Override struct {
	Plugin string    `json:"plugin"`
	Loaded bool      `json:"loaded"`
	Cause  string    `json:"cause,omitempty"`
	Time   time.Time `json:"time"`
}

// Overrides returns those in force, by plugin.
func Overrides(ctx context.Context, s store.Store) ([]Override, error) {
	d, err := ReadChanges(ctx, s)
	return d.SortedOverrides(), err
}

// SortedOverrides returns them by plugin.
func (d *Decided) SortedOverrides() []Override {
	return lo.Map(slices.Sorted(maps.Keys(d.Overrides)), func(name string, _ int) Override { return d.Overrides[name] })
}

// ClearOverride hands a plugin back to config, with those that its cascade took along.
func ClearOverride(ctx context.Context, s store.Store, plugin string) (cleared []string, err error) {
	if s == nil {
		return nil, durable.ErrNoStore
	}
	overrides, err := Overrides(ctx, s)
	if err != nil {
		return nil, err
	}
	var known []string
	for _, o := range overrides {
		known = append(known, o.Plugin)
		if o.Plugin == plugin || o.Cause == plugin {
			cleared = append(cleared, o.Plugin)
		}
	}
	if len(cleared) == 0 {
		return nil, fmt.Errorf("plugin %q: %w%s", plugin, ErrNoOverride, suggest.Hint(plugin, known))
	}
	return cleared, RecordChange(ctx, s, Change{Plugin: plugin, Cleared: cleared})
}
