package nats

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"sync/atomic"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/tenonfx/tenon/hooks/store"
)

// known is what this process has seen of a stream.
type known struct {
	last    atomic.Uint64
	rewound atomic.Bool // it has given a number for the second time
}

func (c *client) know(hook string) *known {
	k, _ := c.known.LoadOrStore(hook, new(known))
	return k.(*known)
}

func (k *known) reach(seq uint64) {
	for last := k.last.Load(); seq > last && !k.last.CompareAndSwap(last, seq); {
		last = k.last.Load()
	}
}

// check stops appends that the listeners which are further on would pass over.
func (k *known) check() error {
	if k.rewound.Load() {
		return fmt.Errorf("%w: NATS has lost the end of the stream; restore its data, or restart all of the app", store.ErrDamaged)
	}
	return nil
}

// ensure creates the stream of a hook. Each has its own, whose sequence then has no gaps.
func (c *client) ensure(ctx context.Context, hook string) (*known, error) {
	if c.existed(hook) {
		return c.know(hook), nil
	}
	name, subject := c.stream(hook), c.subject("events", token(hook))
	_, err := c.info(ctx, name, "")
	if isCode(err, codeNoStream) {
		_, err = c.create(ctx, name, c.cfg.Replicas, func(ctx context.Context, js jetstream.JetStream, maxBytes int64) error {
			_, err := js.CreateStream(ctx, jetstream.StreamConfig{
				Name: name, Description: url.PathEscape(hook), Subjects: []string{subject}, MaxBytes: maxBytes,
				Storage: jetstream.FileStorage, Replicas: c.cfg.Replicas, Discard: jetstream.DiscardNew, DenyDelete: true,
				RePublish: &jetstream.RePublish{Source: subject, Destination: c.subject("stored", token(hook)), HeadersOnly: true},
			})
			return err
		})
	}
	if err != nil {
		return nil, err
	}
	return c.know(hook), nil
}

func (c *client) existed(hook string) bool {
	_, ok := c.known.Load(hook)
	return ok
}

// unlessNew drops the error that a stream doesn't exist, unless it did before the request. To make
// it anew would number events from 1 again, and listeners that are further on would pass them over.
func unlessNew(existed bool, err error) error {
	if !existed && isCode(err, codeNoStream) {
		return nil
	}
	return err
}

// state returns a zero one for a hook that has no stream yet.
func (c *client) state(ctx context.Context, hook string) (jetstream.StreamState, error) {
	existed := c.existed(hook)
	info, err := c.info(ctx, c.stream(hook), "")
	if err != nil {
		return jetstream.StreamState{}, unlessNew(existed, err)
	}
	c.know(hook).reach(info.State.LastSeq)
	return info.State, nil
}

func (c *client) Last(ctx context.Context, hook string) (last uint64, err error) {
	err = c.call(ctx, func(ctx context.Context) error {
		state, err := c.state(ctx, hook)
		last = state.LastSeq
		return err
	})
	return last, failed(err, "find the end of %q", hook)
}

func (c *client) Trim(ctx context.Context, hook string, through uint64) error {
	return failed(c.call(ctx, func(ctx context.Context) error {
		state, err := c.state(ctx, hook)
		if through = min(through, state.LastSeq); err != nil || through < max(state.FirstSeq, 1) {
			return err
		}
		cursors, err := c.list(ctx, hook)
		for _, cursor := range cursors {
			through = min(through, cursor.Position)
		}
		if err != nil || through < state.FirstSeq {
			return err
		}
		return c.purge(ctx, c.stream(hook), jetstream.StreamPurgeRequest{Sequence: through + 1})
	}), "trim %q", hook)
}

// Streams asks for each by name, because the server's own list leaves out one that has no leader.
func (c *client) Streams(ctx context.Context) (streams []store.Stream, err error) {
	err = c.call(ctx, func(ctx context.Context) error {
		names, err := c.streamNames(ctx)
		if err != nil {
			return err
		}
		streams, err = gather(len(names), func(i int) (store.Stream, error) {
			info, err := c.info(ctx, names[i], "")
			if isCode(err, codeNoStream) { // it is being created
				return store.Stream{}, nil
			} else if err != nil {
				return store.Stream{}, err
			}
			hook, err := url.PathUnescape(info.Config.Description)
			if err != nil || c.stream(hook) != names[i] {
				return store.Stream{}, fmt.Errorf("%w: the description of stream %s is not the name of its hook", store.ErrDamaged, names[i])
			}
			return store.Stream{Name: hook, First: info.State.FirstSeq, Last: info.State.LastSeq}, nil
		})
		return err
	})
	streams = slices.DeleteFunc(streams, func(s store.Stream) bool { return s.Last == 0 })
	slices.SortFunc(streams, func(a, b store.Stream) int { return cmp.Compare(a.Name, b.Name) })
	return streams, failed(err, "list the streams")
}

func (c *client) streamNames(ctx context.Context) (names []string, _ error) {
	for {
		var page struct {
			Total   int
			Streams []string
		}
		err := c.retry(ctx, func(ctx context.Context) error {
			return c.ask(ctx, "STREAM.NAMES", map[string]any{"subject": c.subject("events", "*"), "offset": len(names)}, &page)
		})
		if names = append(names, page.Streams...); err != nil || len(page.Streams) == 0 || len(names) >= page.Total {
			return slices.Compact(names), err
		}
	}
}
