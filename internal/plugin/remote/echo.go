package remote

import (
	"context"
	"maps"
	"slices"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/kernel"
)

// echo repeats, in the parent, the steps and the effects that a child keeps itself. Only the link's reader uses its maps.
type echo struct {
	spans   map[uint64]*kernel.Span
	effects map[uint64]*kernel.Effect
}

func (e *echo) follow(o *kernel.Owner, l *link.Link) {
	e.spans, e.effects = map[uint64]*kernel.Span{}, map[uint64]*kernel.Effect{}
	link.OnNote(l, "span", func(n spanNote) {
		if n.Step != nil {
			within := e.spans[n.Within]
			if ctx := l.Pending(n.Within ^ standIn); ctx != nil {
				within = kernel.From(ctx).Span
			}
			e.spans[n.Span] = o.Start(within, *n.Step)
		} else if span := e.spans[n.Span]; span != nil {
			delete(e.spans, n.Span)
			span.End(l.Decode(n.Error))
		}
	})
	link.OnNote(l, "effect", func(n effectNote) {
		if was := e.effects[n.ID]; was != nil {
			delete(e.effects, n.ID)
			was.Forget()
		} else if n.Type != "" && !o.Closed() {
			e.effects[n.ID] = o.Add(undoneThere(l, n))
		}
	})
}

// undoneThere has the parent's undo, with its order and its time limit, be the child's.
func undoneThere(l *link.Link, n effectNote) kernel.Spec {
	attached := false
	return kernel.Spec{
		Event:  journal.Event{Type: n.Type, Name: n.Name, At: n.At, Detail: n.Detail},
		Attach: func(*kernel.Effect) error { attached = true; return nil },
		Undo: func(ctx context.Context) error {
			// Unless it is attached, the link's reader is calling, and could not read a reply.
			if !attached || l.Err() != nil {
				return nil
			}
			return link.Do(ctx, l, "undo", n.ID)
		},
	}
}

// abandon ends the steps of a child that has died.
func (e *echo) abandon(why error) {
	for _, id := range slices.Backward(slices.Sorted(maps.Keys(e.spans))) {
		e.spans[id].End(why)
	}
}
