package nats

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// The reads here use JetStream's API as it is. The client library would send those of a bucket to
// any replica ("direct get"), and one that lags answers with a lease that is long gone. These
// requests are answered by the stream's leader alone.

// fanOut is how many reads of one call are under way at once.
const fanOut = 32

// ask sends a request to subject, once, and decodes the answer.
func (c *client) ask(ctx context.Context, subject string, request, answer any) error {
	body, err := json.Marshal(request)
	if err != nil {
		return err
	}
	return c.exchange(ctx, &natsgo.Msg{Subject: "$JS.API." + subject, Data: body}, answer)
}

func (c *client) exchange(ctx context.Context, m *natsgo.Msg, answer any) error {
	reply, err := c.link.conn().RequestMsgWithContext(ctx, m)
	if err != nil {
		return err
	}
	var status struct{ Error *jetstream.APIError }
	if err := json.Unmarshal(reply.Data, &status); err != nil {
		return fmt.Errorf("the answer on %s is not JetStream's: %w", m.Subject, err)
	} else if status.Error != nil {
		return status.Error
	}
	return json.Unmarshal(reply.Data, answer)
}

// publish returns the number that m is stored under. It has an id, so a repeat is not stored again.
func (c *client) publish(ctx context.Context, stream string, m *natsgo.Msg) (ack jetstream.PubAck, _ error) {
	m.Header.Set(jetstream.ExpectedStreamHeader, stream)
	err := c.retry(ctx, func(ctx context.Context) error {
		err := c.exchange(ctx, m, &ack)
		if errors.Is(err, natsgo.ErrNoResponders) {
			if _, why := c.infoOnce(ctx, stream, ""); isCode(why, codeNoStream) {
				return why
			}
		}
		return err
	})
	return ack, err
}

type streamInfo struct {
	jetstream.StreamInfo
	Total int // of the subjects that match
}

// info describes a stream, and lists its subjects that match filter.
func (c *client) info(ctx context.Context, stream, filter string) (info *streamInfo, err error) {
	err = c.retry(ctx, func(ctx context.Context) error {
		info, err = c.infoOnce(ctx, stream, filter)
		return err
	})
	return info, err
}

func (c *client) infoOnce(ctx context.Context, stream, filter string) (*streamInfo, error) {
	var info streamInfo
	if err := c.ask(ctx, "STREAM.INFO."+stream, map[string]string{"subjects_filter": filter}, &info); err != nil {
		return nil, err
	} else if info.Cluster != nil && info.Cluster.Leader == "" {
		return nil, errNoLeader // a replica has answered, with what it happens to have
	}
	return &info, nil
}

// query picks a message: that of Seq, or the first from Seq on in Next, or the last in Last.
type query struct {
	Seq  uint64 `json:"seq,omitempty"`
	Next string `json:"next_by_subj,omitempty"`
	Last string `json:"last_by_subj,omitempty"`
}

type message struct {
	Subject    string
	Seq        uint64
	Hdrs, Data []byte
}

// get returns nil if there is no such message.
func (c *client) get(ctx context.Context, stream string, q query) (*message, error) {
	var answer struct{ Message *message }
	err := c.retry(ctx, func(ctx context.Context) error { return c.ask(ctx, "STREAM.MSG.GET."+stream, q, &answer) })
	if isCode(err, codeNoMessage) {
		return nil, nil
	}
	return answer.Message, err
}

func (c *client) purge(ctx context.Context, stream string, which jetstream.StreamPurgeRequest) error {
	return c.retry(ctx, func(ctx context.Context) error { return c.ask(ctx, "STREAM.PURGE."+stream, which, &struct{}{}) })
}

// gather returns the results of fetch for 0 to n-1, or the first error.
func gather[T any](n int, fetch func(i int) (T, error)) ([]T, error) {
	results, errs := make([]T, n), make([]error, min(n, fanOut))
	var fetching sync.WaitGroup
	for lane := range errs {
		fetching.Go(func() {
			for i := lane; i < n && errs[lane] == nil; i += fanOut {
				results[i], errs[lane] = fetch(i)
			}
		})
	}
	fetching.Wait()
	for _, err := range errs {
		if err != nil {
			return nil, err
		}
	}
	return results, nil
}

// failed says what a method was doing, if it failed.
func failed(err error, format string, args ...any) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", fmt.Sprintf(format, args...), err)
}
