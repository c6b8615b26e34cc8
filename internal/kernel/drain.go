package kernel

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// ErrCut is the cause with which a context is cancelled when its plugin can wait no longer.
var ErrCut = errors.New("cut off: the plugin is being unloaded")

// cutGrace is how long work that has been cancelled gets to return before its services close.
const cutGrace = time.Second

// Drain waits until no work is inside owners, and closes them together. When ctx ends or the
// drain timeout passes, it cancels that work instead, and returns a line about each piece.
func (k *Kernel) Drain(ctx context.Context, owners []*Owner) (cut []string) {
	k.Lock()
	for _, o := range owners {
		if o.life.Load() < draining {
			o.life.Store(draining)
			close(o.draining)
		}
	}
	for _, p := range k.parts {
		p.Release()
	}
	k.Unlock()

	limit := k.Timeouts().DrainTimeout
	if k.await(ctx, limit, func() bool { return k.close(owners, false) }) {
		return nil
	}
	var cancelled []*Visit
	for _, v := range k.visits.all() {
		if inside := v.ownersAmong(owners); len(inside) > 0 {
			cut = append(cut, fmt.Sprintf("%s %q in %s", v.Kind, v.Name, strings.Join(inside, " and ")))
			cancelled = append(cancelled, v)
		}
	}
	// All are named first: cancelling one may end those within it or around it.
	for _, v := range cancelled {
		if v.Cancel(ErrCut); v.Request != nil {
			v.Request.Cut()
		}
	}
	slices.Sort(cut)
	if k.await(context.Background(), min(limit, cutGrace, k.UndoLimit()), func() bool { return k.close(owners, false) }) {
		return cut
	}
	for _, o := range owners {
		known := slices.ContainsFunc(cancelled, func(v *Visit) bool {
			return v.insideOf(func(in *Owner) bool { return in == o }) != nil
		})
		if o.refs.Load() > 0 && !known {
			cut = append(cut, fmt.Sprintf("an untimed emit, a log handler or a request on its way to %v", o))
		}
	}
	k.close(owners, true)
	return cut
}

// ownersAmong names those of owners that v is inside, outermost first.
func (v *Visit) ownersAmong(owners []*Owner) (names []string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, o := range v.inside {
		if slices.Contains(owners, o) && !slices.Contains(names, o.String()) {
			names = append(names, o.String())
		}
	}
	return names
}

func (k *Kernel) await(ctx context.Context, limit time.Duration, done func() bool) bool {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	for !done() {
		select {
		case <-k.idle:
		case <-timer.C:
			return done()
		case <-ctx.Done():
			return done()
		}
	}
	return true
}

// close closes all owners or none, so that work which has seen one of them can still reach the rest.
func (k *Kernel) close(owners []*Owner, force bool) bool {
	k.closing.Lock()
	defer k.closing.Unlock()
	if !force && slices.ContainsFunc(owners, func(o *Owner) bool { return o.refs.Load() > 0 }) {
		return false
	}
	k.closes.Add(1)
	for _, o := range owners {
		o.life.Store(max(o.life.Load(), closed))
	}
	k.closes.Add(1)
	return true
}

// A moment differs from an earlier one if a set has been swapped in, or owners have closed, since.
type moment struct {
	current *Set
	closes  uint64
}

// now never returns a moment in the midst of close.
func (k *Kernel) now() moment {
	closes := k.closes.Load()
	if closes%2 == 1 {
		k.closing.Lock()
		closes = k.closes.Load()
		k.closing.Unlock()
	}
	return moment{k.Current(), closes}
}
