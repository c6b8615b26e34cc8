package admin

import (
	"context"
	"errors"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/internal/backlog"
	"github.com/tenonfx/tenon/extend/internal/panel"
	"github.com/tenonfx/tenon/hooks"
)

// stored answers with an empty list in an app that has no event store.
func stored[T any](all []T, err error) (any, error) {
	return list(all), lo.Ternary(errors.Is(err, hooks.ErrNoStore), nil, err)
}

func (c *console) consumers(ctx context.Context, _ panel.Call) (any, error) {
	return stored(c.Consumers.List(ctx))
}

func (c *console) readers(ctx context.Context, _ panel.Call) (any, error) {
	return stored(c.Consumers.Readers(ctx))
}

func (c *console) parked(ctx context.Context, call panel.Call) (any, error) {
	limit, err := call.Number("limit", 500)
	if err != nil {
		return nil, err
	}
	all, err := c.Consumers.Parked(ctx, call.Query.Get("hook"), call.Query.Get("name"))
	return stored(all[:min(uint64(len(all)), limit)], err)
}

func (c *console) outboxes(ctx context.Context, _ panel.Call) (any, error) {
	return stored(backlog.List(ctx, c.Self))
}

// onEvent serves a call that names an event and its consumer.
func onEvent(do func(ctx context.Context, hook, name string, seq uint64) error) panel.Endpoint {
	return func(ctx context.Context, call panel.Call) (any, error) {
		body, err := panel.Decode[struct {
			Hook, Name string
			Seq        uint64
		}](call)
		if err != nil {
			return nil, err
		}
		return nil, do(ctx, body.Hook, body.Name, body.Seq)
	}
}
