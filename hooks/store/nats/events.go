package nats

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"net/url"
	"strconv"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

const (
	timeHeader    = "Tenon-Time"
	versionHeader = "Tenon-Version"

	// A Read stops at either of these, so that it fits in the timeout and in the server's buffer.
	readEvents = 256
	readBytes  = 4 << 20
)

func (c *client) Append(ctx context.Context, hook string, e store.Event) (uint64, error) {
	ack, err := c.append(ctx, hook, e, natsgo.Header{})
	return ack.Sequence, err
}

// AppendOnce has each append expect the stream to end where it was read, so no rival can come between.
// On a stream that is too busy for that, it leaves the rest to the server, which knows an ID for two minutes.
func (c *client) AppendOnce(ctx context.Context, hook string, after uint64, events []store.Event) (added []store.Event, err error) {
	seen := map[string]bool{}
	after, err = durable.CollectIDs(ctx, c, hook, after, seen)
	for conflicts := 0; len(events) > 0 && err == nil; {
		e, header := events[0], natsgo.Header{}
		if seen[e.ID] {
			events = events[1:]
			continue
		} else if conflicts < 3 {
			header.Set(jetstream.ExpectedLastSeqHeader, strconv.FormatUint(after, 10))
		}
		var ack jetstream.PubAck
		ack, err = c.append(ctx, hook, e, header)
		switch {
		case isCode(err, codeWrongSequence, codeRivalUnderWay):
			conflicts++
			after, err = durable.CollectIDs(ctx, c, hook, after, seen)
		case err == nil && ack.Duplicate:
			seen[e.ID] = true
		case err == nil:
			e.Seq, after, seen[e.ID] = ack.Sequence, ack.Sequence, true
			added = append(added, e)
		}
	}
	return added, err
}

func (c *client) append(ctx context.Context, hook string, e store.Event, header natsgo.Header) (ack jetstream.PubAck, err error) {
	if hook == "" {
		return ack, errors.New("append: the stream has no name")
	} else if len(e.Payload) > store.MaxPayload {
		return ack, fmt.Errorf("append to %q: %w: it has %d bytes, and the limit is %d", hook, store.ErrTooLarge, len(e.Payload), store.MaxPayload)
	}
	header.Set(jetstream.MsgIDHeader, url.PathEscape(cmp.Or(e.ID, rand.Text())))
	header.Set(timeHeader, e.Time.UTC().Format(time.RFC3339Nano))
	header.Set(versionHeader, strconv.Itoa(e.Version))
	err = c.call(ctx, func(ctx context.Context) error {
		k, err := c.ensure(ctx, hook)
		if err != nil {
			return err
		}
		before := k.last.Load()
		if err := cmp.Or(k.check(), c.mayAppend(ctx)); err != nil {
			return err
		}
		ack, err = c.publish(ctx, c.stream(hook), &natsgo.Msg{Subject: c.subject("events", token(hook)), Data: e.Payload, Header: header})
		if err != nil {
			return err
		} else if ack.Sequence <= before && !ack.Duplicate {
			k.rewound.Store(true)
		}
		k.reach(ack.Sequence)
		return k.check()
	})
	if err != nil {
		return jetstream.PubAck{}, failed(tooLarge(err, store.ErrTooLarge), "append to %q", hook)
	}
	c.ring(hook, ack.Sequence) // the server does too, but may not be heard
	return ack, nil
}

func tooLarge(err, sentinel error) error {
	if errors.Is(err, natsgo.ErrMaxPayload) {
		return fmt.Errorf("%w for the server's max_payload, which should be 1MB or more", sentinel)
	}
	return err
}

func (c *client) Read(ctx context.Context, hook string, after uint64, limit int) (events []store.Event, err error) {
	if limit < 1 {
		return nil, fmt.Errorf("read %q: the limit is %d, and must be at least 1", hook, limit)
	}
	err = c.call(ctx, func(ctx context.Context) error {
		if after >= math.MaxInt64 {
			return nil
		}
		messages, err := c.fetch(ctx, hook, after, min(limit, readEvents))
		for _, m := range messages {
			e, err := decodeEvent(m)
			if err != nil && len(events) == 0 {
				return err
			} else if err != nil {
				break // those before it are still delivered
			}
			events = append(events, e)
		}
		return err
	})
	return events, failed(err, "read %q", hook)
}

// fetch asks for one message at a time, and for ever more at once: a listener that keeps up wastes
// one request, and one that is behind waits for few round trips.
func (c *client) fetch(ctx context.Context, hook string, after uint64, limit int) ([]*message, error) {
	stream, existed := c.stream(hook), c.existed(hook)
	first, err := c.get(ctx, stream, query{Seq: after + 1, Next: c.subject("events", token(hook))})
	if first == nil {
		return nil, unlessNew(existed, err)
	}
	c.know(hook).reach(first.Seq)
	messages, size := []*message{first}, len(first.Data)+1
	for window := 1; len(messages) < limit && size < readBytes; window *= 6 {
		next := first.Seq + uint64(len(messages))
		more, err := gather(min(window, limit-len(messages), readBytes*len(messages)/size), func(i int) (*message, error) {
			return c.get(ctx, stream, query{Seq: next + uint64(i)})
		})
		if err != nil {
			return nil, err
		}
		for _, m := range more {
			if m == nil {
				return messages, nil
			}
			messages, size = append(messages, m), size+len(m.Data)
		}
		window = min(window, limit)
	}
	return messages, nil
}

func decodeEvent(m *message) (store.Event, error) {
	header, err := natsgo.DecodeHeadersMsg(m.Hdrs)
	id, idErr := url.PathUnescape(header.Get(jetstream.MsgIDHeader))
	at, timeErr := time.Parse(time.RFC3339Nano, header.Get(timeHeader))
	version, versionErr := strconv.Atoi(header.Get(versionHeader))
	if cmp.Or(err, idErr, timeErr, versionErr) != nil {
		return store.Event{}, fmt.Errorf("%w: message %d lacks Tenon's headers; another program may publish to %s", store.ErrDamaged, m.Seq, m.Subject)
	}
	return store.Event{Seq: m.Seq, ID: id, Time: at, Version: version, Payload: m.Data}, nil
}
