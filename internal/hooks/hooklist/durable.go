package hooklist

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

// ErrNotDurable is for a projection or a consumer of a hook that is not stored.
var ErrNotDurable = errors.New("hook is not durable")

// Upgrade turns a payload of one version into the next.
type Upgrade = func(json.RawMessage) (json.RawMessage, error)

// codec is how a durable hook's payloads are stored. Their version is one more than it has upgrades.
type codec struct{ upgrades []Upgrade }

// UseLog gives the list its event store. Call it before any owner's code runs.
func (r *Registry) UseLog(log *durable.Log) { r.log = log }

func (v *View) mayStore(name string, c *codec) error {
	switch {
	case v.r.log == nil:
		return durable.ErrNoStore
	case durable.IsReserved(name):
		return errors.New(`durable hooks whose names start with "tenon." are the host's; choose another name`)
	case slices.ContainsFunc(c.upgrades, func(u Upgrade) bool { return u == nil }):
		return errors.New("an upgrade is nil")
	}
	return nil
}

// persist stores the payload of a durable hook, unless v is a relay's, and lets the projections see it.
func persist[T any](ctx context.Context, v *View, in *insert, payload T) error {
	log, name, seq := v.r.log, in.effect.Event().Hook, v.stored
	if seq == 0 {
		e, err := in.encode(payload)
		if err == nil {
			e.ID = durable.JoinID(e.ID, durable.Origin(ctx, v.r.k))
			seq, err = log.Store().Append(ctx, name, e)
		}
		if err != nil {
			return fmt.Errorf("%v: store an event of hook %q: %w", in.effect.Owner, name, err)
		}
	}
	log.Settle(ctx, name, seq)
	return nil
}

// encode refuses a payload that would stop every listener.
func (in *insert) encode(payload any) (e store.Event, err error) {
	defer protect.Catch(&err)
	data, err := json.Marshal(payload)
	if err != nil {
		return e, err
	} else if len(data) > store.MaxPayload {
		return e, fmt.Errorf("%w: it has %d bytes, and the limit is %d", store.ErrTooLarge, len(data), store.MaxPayload)
	} else if err := json.Unmarshal(data, reflect.New(in.in).Interface()); err != nil {
		return e, fmt.Errorf("%w: its JSON cannot be read back: %w", ErrPayload, err)
	}
	return durable.NewEvent(len(in.codec.upgrades)+1, data), nil
}

// upgrade returns an event's payload in the latest version.
func (c *codec) upgrade(e store.Event) (data json.RawMessage, err error) {
	if e.Version < 1 || e.Version > len(c.upgrades)+1 {
		return nil, fmt.Errorf("the event has version %d, and the hook is at version %d; run the release that wrote it",
			e.Version, len(c.upgrades)+1)
	}
	data = e.Payload
	for i, upgrade := range c.upgrades[e.Version-1:] {
		data, err = upgrade(data)
		if err != nil {
			return nil, fmt.Errorf("upgrade the payload from version %d: %w", e.Version+i, err)
		}
	}
	return data, nil
}

func decode[T any](c *codec, e store.Event) (payload T, err error) {
	data, err := c.upgrade(e)
	if err != nil {
		return payload, err
	} else if err := json.Unmarshal(data, &payload); err != nil {
		return payload, fmt.Errorf("%w: %w; if its shape has changed, give hooks.Durable an upgrade", ErrPayload, err)
	}
	return payload, nil
}

// Consumers is a registry with no method of its own. hooks.Consumers is defined as one.
type Consumers struct{ r *Registry }

// Consumers returns the consumers of the host that the list belongs to.
func (v *View) Consumers() *Consumers { return &Consumers{v.r} }

// Log returns the app's event store.
func (c *Consumers) Log() (*durable.Log, error) {
	if c.r.log == nil {
		return nil, durable.ErrNoStore
	}
	return c.r.log, nil
}
