package durable

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
)

// Pending has the fields of hooks.Pending, which documents them.
type Pending struct {
	Hook    string
	ID      string
	Origin  string
	Time    time.Time
	Version int
	Payload []byte
}

// Relay moves events from somewhere else into their streams, each exactly once.
//
// For each hook it keeps a mark: no event up to there is still in the source. So after a crash, or
// beside another relay that has not seen its lease end, only what follows the mark can be a repeat.
// That holds only for a mark which was read before the source was.
type Relay struct {
	Log    *Log
	Name   string
	Next   func(context.Context) ([]Pending, error)
	Remove func(ctx context.Context, ids []string) error
	// Stored gets the events that this relay has appended, in the source's order.
	Stored func(ctx context.Context, hook string, e store.Event)

	marks map[string]uint64 // by hook; nil until they are read
}

// Step moves one batch, and reports whether there may be more. With no batch, it moves the marks
// past what was emitted directly, for retention's sake.
func (r *Relay) Step(ctx context.Context) (more bool, err error) {
	defer func() {
		if err != nil {
			r.marks = nil
		}
	}()
	if r.marks == nil {
		if err := r.readMarks(ctx); err != nil {
			return false, err
		}
	}
	batch, err := r.Next(ctx)
	if err != nil {
		return false, err
	}
	byHook := lo.GroupBy(batch, func(p Pending) string { return p.Hook })
	if fresh, _ := lo.Difference(lo.Keys(byHook), lo.Keys(r.marks)); len(fresh) > 0 {
		return true, r.addMarks(ctx, fresh)
	}
	var errs []error
	stored := map[string]store.Event{}
	for hook, pending := range byHook {
		added, err := AppendOnce(ctx, r.Log.store, hook, r.marks[hook], lo.Map(pending, func(p Pending, _ int) store.Event {
			return store.Event{ID: JoinID(p.ID, p.Origin), Time: p.Time, Version: p.Version, Payload: p.Payload}
		}))
		maps.Copy(stored, lo.KeyBy(added, func(e store.Event) string { return e.ID }))
		errs = append(errs, r.explain(hook, err))
	}
	for _, p := range batch {
		if e, ok := stored[JoinID(p.ID, p.Origin)]; ok {
			r.Stored(ctx, p.Hook, e)
		}
	}
	for hook := range r.marks {
		if len(batch) == 0 || lo.HasKey(byHook, hook) {
			errs = append(errs, r.explain(hook, r.confirm(ctx, hook)))
		}
	}
	return len(batch) > 0, errors.Join(errs...)
}

func (r *Relay) explain(hook string, err error) error {
	if errors.Is(err, ErrTrimmed) {
		return fmt.Errorf("hook %q: %w; if that lasts, accept repeats with: tenon events forget %s %s", hook, err, hook, relayKind+r.Name)
	}
	return err
}

func (r *Relay) readMarks(ctx context.Context) error {
	readers, err := readersOf(ctx, r.Log.store, "")
	r.marks = map[string]uint64{}
	for _, c := range readers {
		if c.Name == relayKind+r.Name && err == nil {
			var last uint64
			last, err = r.Log.Last(ctx, c.Stream)
			r.marks[c.Stream] = c.Position
			if err == nil && c.Position > last { // the stream has lost its end, and will use those numbers again
				err = errors.Join(r.Log.store.DeleteCursor(ctx, readerStream, joinName(c.Stream, c.Name)), r.addMarks(ctx, []string{c.Stream}))
			}
		}
	}
	return err
}

func (r *Relay) addMarks(ctx context.Context, hooks []string) error {
	for _, hook := range hooks {
		if hook == "" || IsReserved(hook) || strings.Contains(hook, " ") {
			return fmt.Errorf("an event is for %q, which is no durable hook's name", hook)
		}
		last, err := r.Log.Last(ctx, hook)
		if err != nil {
			return err
		}
		c, err := r.Log.Edit(ctx, readerStream, joinName(hook, relayKind+r.Name), func(c *store.Cursor) (bool, error) {
			if c.Revision == 0 {
				c.Position = last
			}
			return c.Revision == 0, nil
		})
		if err != nil {
			return err
		}
		r.marks[hook] = c.Position
	}
	return nil
}

// confirm removes from the source all that follows the mark in the stream, whoever appended it, and then moves the mark.
func (r *Relay) confirm(ctx context.Context, hook string) error {
	ids := map[string]bool{}
	through, err := CollectIDs(ctx, r.Log.store, hook, r.marks[hook], ids)
	if err != nil || len(ids) == 0 {
		return err
	}
	for some := range slices.Chunk(lo.MapToSlice(ids, func(id string, _ bool) string { return lo.T2(SplitID(id)).A }), 512) {
		if err := r.Remove(ctx, some); err != nil {
			return err
		}
	}
	r.marks[hook] = through
	_, err = r.Log.Edit(ctx, readerStream, joinName(hook, relayKind+r.Name), func(c *store.Cursor) (bool, error) {
		c.Position = max(c.Position, through)
		return true, nil
	})
	return err
}
