package kernel

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/samber/lo"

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
		Offer: Offer{kind, e.Name},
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
// If ctx ends during a pause, the entries of the other owners come with the error.
func (o *Owner) Entries(ctx context.Context, kind string, keep func(name string) bool) (entries []*Entry, err error) {
	var skip *Set // its paused owners are left out
	find := func(set *Set) []*Owner {
		entries = pickEntries(set, o.K.entriesOf(kind), keep)
		if skip != nil {
			entries = slices.DeleteFunc(entries, func(e *Entry) bool { return skip.Paused(e.Effect.Owner) })
		}
		return lo.Map(entries, func(e *Entry, _ int) *Owner { return e.Effect.Owner })
	}
	sight, err := o.See(ctx, Need{Kind: kind, Named: keep}, find)
	if errors.Is(err, ErrClosing) {
		return nil, fmt.Errorf("%w: %w", err, ErrCut)
	} else if err != nil {
		skip = o.K.Current()
		sight, _ = o.See(ctx, Need{Named: func(string) bool { return false }}, find)
		if sight.Hold == nil {
			return nil, err
		}
	}
	if visit := VisitOf(ctx); visit != nil {
		for _, e := range entries {
			visit.Enter(e.Effect.Owner, Near)
		}
	}
	sight.Hold.Release()
	return entries, err
}

func pickEntries(set *Set, all []*Entry, keep func(string) bool) []*Entry {
	kept := lo.Filter(all, func(e *Entry, _ int) bool { return keep(e.Name) })
	kept = Pick(set, kept, func(e *Entry) *Effect { return e.Effect })
	overrides := slices.DeleteFunc(slices.Clone(kept), func(e *Entry) bool { return !e.Override })
	return slices.DeleteFunc(kept, func(e *Entry) bool {
		return !e.Override && slices.ContainsFunc(overrides, func(o *Entry) bool { return o.Name == e.Name })
	})
}
