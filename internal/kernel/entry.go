package kernel

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tenonfx/tenon/hooks/journal"
)

// ErrTaken is for a name that another entry of the same kind has.
var ErrTaken = errors.New("the name is taken")

// Entry is a value that an owner offers to the others, under a kind and a name.
type Entry struct {
	Name   string
	Value  any
	Effect *Effect
	// Override hides the entry of the same name. Only main may set it.
	Override bool
	// Shared lets others have the same name.
	Shared bool
}

// Offer adds an entry. Others see it while the owner is being served.
func (o *Owner) Offer(kind string, event journal.Event, e *Entry) *Effect {
	k := o.K
	return o.Add(Spec{
		Event: event,
		Attach: func(effect *Effect) error {
			if e.Override && o != k.Main {
				return errors.New("only main may override; choose another name, or replace the whole plugin")
			}
			for _, other := range k.entriesOf(kind) {
				if !e.Shared && other.Name == e.Name && other.Override == e.Override && Together(o, other.Effect.Owner) {
					return fmt.Errorf("%w, by %s; choose another, or in main, override it on purpose", ErrTaken, other.Effect.Where())
				}
			}
			e.Effect = effect
			k.entries.Store(kind, append(slices.Clip(k.entriesOf(kind)), e))
			return nil
		},
		Detach: func() {
			k.entries.Store(kind, slices.DeleteFunc(slices.Clone(k.entriesOf(kind)), func(other *Entry) bool { return other == e }))
		},
	})
}

// Together reports whether two owners are, or are about to be, served at the same time.
func Together(a, b *Owner) bool { return a.Set().Has(b) || b.Staged() && b.Set().Has(a) }

func (k *Kernel) entriesOf(kind string) []*Entry {
	found, _ := k.entries.Load(kind)
	entries, _ := found.([]*Entry)
	return entries
}

// Entries returns the entries of a kind that keep accepts, as o sees them within ctx, in the
// order of a fresh boot. If ctx belongs to a visit, their owners stay open until that ends.
func (o *Owner) Entries(ctx context.Context, kind string, keep func(name string) bool) ([]*Entry, error) {
	k, visit := o.K, From(ctx).Visit.Active()
	for {
		began := k.now()
		set, current := visit.Set(), began.current
		if set == nil || o.Staged() {
			set = o.Set()
		}
		step := o.Staged() || o.Closed() || visit != nil && visit.Step
		if !step {
			mended := k.Mend(set, (*Owner).Closed)
			visit.Move(set, mended)
			set = mended
		}
		entries := pickEntries(set, k.entriesOf(kind), keep)
		// An owner that is stopped for a reload has no entries now, and may have had the one meant.
		paused := !step && set.Has(o) && current.HasPaused() && (current.Drained() || set == current) &&
			!current.Paused(o) && visit.Inside(current.Paused) == nil && current.offered(kind, keep)
		// No lock was held, so the set and the entries agree only if no change came between them.
		if !step && k.now() != began {
			continue
		}
		if paused {
			select {
			case <-current.Replaced():
				visit.Move(set, k.Current())
				continue
			case <-ctx.Done():
				return nil, fmt.Errorf("waiting for a plugin to be reloaded: %w", context.Cause(ctx))
			}
		}
		shut := slices.IndexFunc(entries, func(e *Entry) bool { return !visit.stayNear(e.Effect.Owner) })
		if shut < 0 || step {
			return entries, nil
		}
		// One that has closed only just now may have a successor, or have closed together with o.
		if closed := entries[shut].Effect.Owner; current.Has(closed) && k.now() == began {
			return nil, fmt.Errorf("%v has closed: %w", closed, ErrCut)
		}
	}
}

func pickEntries(set *Set, all []*Entry, keep func(string) bool) []*Entry {
	var kept []*Entry
	for _, e := range all {
		if keep(e.Name) {
			kept = append(kept, e)
		}
	}
	kept = Pick(set, kept, func(e *Entry) *Effect { return e.Effect })
	overrides := slices.DeleteFunc(slices.Clone(kept), func(e *Entry) bool { return !e.Override })
	return slices.DeleteFunc(kept, func(e *Entry) bool {
		return !e.Override && slices.ContainsFunc(overrides, func(o *Entry) bool { return o.Name == e.Name })
	})
}

// stayNear keeps o open for the rest of the visit, if there is one, and reports whether o is open.
func (v *Visit) stayNear(o *Owner) bool {
	if v == nil {
		return !o.Closed()
	}
	v.mu.Lock()
	there := v.ended() || slices.Contains(v.near, o) || slices.Contains(v.inside, o)
	v.mu.Unlock()
	return there && !o.Closed() || v.Near(o) || v.Active() == nil && !o.Closed()
}

// noteOffers has a paused set remember the entries of its paused owners. It runs under the lock.
func (k *Kernel) noteOffers(s *Set) {
	s.offers = map[string][]string{}
	k.entries.Range(func(key, _ any) bool {
		kind, _ := key.(string)
		for _, e := range k.entriesOf(kind) {
			if s.Paused(e.Effect.Owner) {
				s.offers[kind] = append(s.offers[kind], e.Name)
			}
		}
		return true
	})
}

func (s *Set) offered(kind string, keep func(string) bool) bool {
	return slices.ContainsFunc(s.offers[kind], keep)
}
