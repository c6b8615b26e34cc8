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

// Dismiss has owners begin to leave, and tells the work in them.
func (k *Kernel) Dismiss(owners []*Owner) {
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
	k.tellAwaited()
}

// Drain waits until no work is inside owners, and closes them together. When ctx ends or the
// drain timeout passes, it cancels that work instead, and returns a line about each piece.
func (k *Kernel) Drain(ctx context.Context, owners []*Owner) (cut []string) {
	k.Dismiss(owners)
	limit := k.Timeouts().DrainTimeout
	closed := func() bool { return k.close(owners, false) }
	if current := k.Current(); current.Paused(owners[0]) {
		if k.awaitPaused(ctx, current.pause, limit, closed) {
			return nil
		}
	} else if k.await(ctx, limit, closed) {
		return nil
	}
	var cancelled []*Visit
	named := map[*Owner]bool{}
	for _, v := range k.visits.all() {
		var names []string
		for _, o := range v.Owners(Inside) {
			if slices.Contains(owners, o) {
				names, named[o] = append(names, o.String()), true
			}
		}
		if len(names) > 0 {
			cut = append(cut, fmt.Sprintf("%s %q in %s", v.Kind, v.Title(), strings.Join(names, " and ")))
			cancelled = append(cancelled, v)
			v.state.Or(doomed)
		}
	}
	// All are named first: cancelling one may end those within it or around it, or let one in line begin.
	for _, v := range cancelled {
		v.Cancel(ErrCut)
		if v.Request != nil {
			v.Request.Cut()
		}
	}
	slices.Sort(cut)
	if k.await(context.Background(), min(limit, cutGrace, k.UndoLimit()), closed) {
		return cut
	}
	for _, o := range owners {
		if o.refs.Load() > 0 && !named[o] {
			cut = append(cut, fmt.Sprintf("an untimed emit, a log handler or a request on its way to %v", o))
		}
	}
	k.close(owners, true)
	return cut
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
	if !force && slices.ContainsFunc(owners, func(o *Owner) bool { return o.refs.Load() > o.assistants }) {
		return false
	}
	for _, o := range owners {
		o.unassisted = true
	}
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

// An epoch lasts until a set is swapped in, or owners close.
type epoch struct {
	current *Set
	closes  uint64
}

// now waits out a close that is under way.
func (k *Kernel) now() epoch {
	closes := k.closes.Load()
	if closes%2 == 1 {
		k.closing.Lock()
		closes = k.closes.Load()
		k.closing.Unlock()
	}
	return epoch{k.Current(), closes}
}
