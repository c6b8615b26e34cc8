package durable

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
)

const (
	// parkedStream has a copy of each parked event, out of retention's reach. Its cursor there is named
	// "hook consumer seq". Position is before the copy, Holder is the copy's ID, and Until when it was parked.
	parkedStream = "tenon.parked"
	// retryStream has a cursor of the same name for each that is to be retried.
	retryStream = "tenon.retries"
	// copyMark is the length of what a copy's ID has before the event's own.
	copyMark = 9
)

// ErrNotParked is the error that package hooks passes on.
var ErrNotParked = errors.New("that event is not parked")

// Parked has the fields of hooks.Parked, which documents them.
type Parked struct {
	Hook     string          `json:"hook"`
	Consumer string          `json:"consumer"`
	Seq      uint64          `json:"seq"`
	ID       string          `json:"id"`
	Payload  json.RawMessage `json:"payload,omitempty"`
	Since    time.Time       `json:"since"`
	Attempts int             `json:"attempts"`
	Error    string          `json:"error"`
	Retrying bool            `json:"retrying,omitempty"`
}

// joinName names a cursor of the host's after things whose own names have no spaces.
func joinName(parts ...any) string { return strings.TrimSuffix(fmt.Sprintln(parts...), "\n") }

func parseParked(c store.Cursor) (p Parked) {
	_, _ = fmt.Sscan(c.Name, &p.Hook, &p.Consumer, &p.Seq) // what it lacks shows as empty
	p.ID, p.Since, p.Attempts, p.Error = c.Holder[min(copyMark, len(c.Holder)):], c.Until, c.Attempts, c.Error
	p.ID, _ = SplitID(p.ID)
	return p
}

// park writes the cursor first, which keeps the copy from being trimmed. After a crash between the
// two, the consumer has not passed the event, and parks it again.
func (l *Log) park(ctx context.Context, li *Listener, j *job) error {
	last, err := l.Last(ctx, parkedStream)
	if err != nil {
		return err
	}
	copied := j.event
	copied.ID = rand.Text()[:copyMark-1] + ":" + copied.ID
	_, err = l.Edit(ctx, parkedStream, joinName(li.Stream, li.Name, j.event.Seq), func(c *store.Cursor) (bool, error) {
		c.Position, c.Holder, c.Until, c.Attempts, c.Error = last, copied.ID, time.Now(), j.attempts, brief(j.err)
		return true, nil
	})
	if err == nil {
		_, err = l.store.Append(ctx, parkedStream, copied)
	}
	if err == nil {
		l.log.Error("an event is parked", "consumer", li.String(), "event", j.event.Seq, "attempts", j.attempts, "error", j.err)
	}
	return err
}

var errNoCopy = errors.New("a crash cut its parking short, so the consumer has had it again; discard it")

// parkedEvent returns the event as the consumer got it.
func parkedEvent(ctx context.Context, s store.Store, c store.Cursor) (store.Event, error) {
	for after, limit := c.Position, 1; ; limit = PageSize {
		events, err := s.Read(ctx, parkedStream, after, limit)
		if len(events) == 0 {
			return store.Event{}, cmp.Or(err, errNoCopy)
		}
		for _, e := range events {
			if e.ID == c.Holder {
				e.Seq, e.ID = parseParked(c).Seq, e.ID[min(copyMark, len(e.ID)):]
				return e, nil
			}
			after = e.Seq
		}
	}
}

// cursorsFor returns those in a stream of the host's that are about a hook, or one of its consumers, or with "", all.
func cursorsFor(ctx context.Context, s store.Store, stream, hook, name string) (found []store.Cursor, err error) {
	err = ScanCursors(ctx, s, stream, func(page []store.Cursor) error {
		for _, c := range page {
			if p := parseParked(c); cmp.Or(hook, p.Hook) == p.Hook && cmp.Or(name, p.Consumer) == p.Consumer {
				found = append(found, c)
			}
		}
		return nil
	})
	slices.SortFunc(found, func(a, b store.Cursor) int {
		p, q := parseParked(a), parseParked(b)
		return cmp.Or(cmp.Compare(p.Hook, q.Hook), cmp.Compare(p.Consumer, q.Consumer), cmp.Compare(p.Seq, q.Seq))
	})
	return lo.UniqBy(found, func(c store.Cursor) string { return c.Name }), err
}

// ListParked returns the parked events by hook, consumer and number. An empty hook or name stands for all.
func ListParked(ctx context.Context, s store.Store, hook, name string) ([]Parked, error) {
	cursors, err := cursorsFor(ctx, s, parkedStream, hook, name)
	if err != nil {
		return nil, err
	}
	retries, err := cursorsFor(ctx, s, retryStream, hook, name)
	if err != nil {
		return nil, err
	}
	retrying := lo.KeyBy(retries, func(c store.Cursor) string { return c.Name })
	return lo.MapErr(cursors, func(c store.Cursor, _ int) (Parked, error) {
		p := parseParked(c)
		e, err := parkedEvent(ctx, s, c)
		if errors.Is(err, errNoCopy) {
			p.Error, err = err.Error(), nil
		} else if json.Valid(e.Payload) {
			p.Payload = e.Payload
		}
		p.Retrying = lo.HasKey(retrying, c.Name)
		return p, err
	})
}

// Retry asks the consumer to try a parked event once more.
func Retry(ctx context.Context, s store.Store, hook, name string, seq uint64) error {
	return withParked(ctx, s, "retry", hook, name, seq, func(c store.Cursor) error {
		if _, err := parkedEvent(ctx, s, c); err != nil {
			return err
		}
		_, err := Edit(ctx, s, retryStream, c.Name, func(*store.Cursor) (bool, error) { return true, nil })
		return err
	})
}

// Discard drops a parked event.
func Discard(ctx context.Context, s store.Store, hook, name string, seq uint64) error {
	return withParked(ctx, s, "discard", hook, name, seq, func(c store.Cursor) error { return unpark(ctx, s, c) })
}

func withParked(ctx context.Context, s store.Store, verb, hook, name string, seq uint64, do func(store.Cursor) error) error {
	c, err := ReadCursor(ctx, s, parkedStream, joinName(hook, name, seq))
	if err == nil && c.Revision == 0 {
		err = ErrNotParked
	} else if err == nil {
		err = do(c)
	}
	if err != nil {
		return fmt.Errorf("%s event %d for consumer %q of hook %q: %w", verb, seq, name, hook, err)
	}
	return nil
}

func unpark(ctx context.Context, s store.Store, c store.Cursor) error {
	// The end is read first: the cursor of any copy up to there is stored by now, and stops the trim.
	last, err := Last(ctx, s, parkedStream)
	return errors.Join(err, s.DeleteCursor(ctx, parkedStream, c.Name), s.DeleteCursor(ctx, retryStream, c.Name), s.Trim(ctx, parkedStream, last))
}

// watchRetries sends the parked events that an operator wants retried, until ctx ends.
func (f *feed) watchRetries(ctx context.Context, to chan<- *job) {
	sent := map[string]uint64{} // the revisions of the requests that have been
	for wake := f.Nudged(); ; wake = f.Nudged() {
		requests, _ := cursorsFor(ctx, f.store, retryStream, f.li.Stream, f.li.Name) // the lease sees to a store that is away
		for _, r := range requests {
			if sent[r.Name] == r.Revision {
				continue
			}
			c, err := ReadCursor(ctx, f.store, parkedStream, r.Name)
			if err == nil && c.Revision == 0 {
				_ = DropCursor(ctx, f.store, r) // discarded meanwhile
				continue
			}
			e, copyErr := parkedEvent(ctx, f.store, c)
			if err != nil || copyErr != nil {
				continue
			}
			j := f.newJob(ctx, e)
			j.parked, j.alone = &c, false
			select {
			case to <- j:
				sent[r.Name] = r.Revision
			case <-ctx.Done():
				return
			}
		}
		if len(requests) == 0 {
			clear(sent)
		}
		if !Sleep(ctx, lookEvery, wake) {
			return
		}
	}
}

// retry drops the request first, so that an event which ends the process stays parked.
func (l *Log) retry(ctx context.Context, li *Listener, c store.Cursor, e store.Event) error {
	request, err := ReadCursor(ctx, l.store, retryStream, c.Name)
	if err != nil || request.Revision == 0 {
		return err
	} else if err := l.store.DeleteCursor(ctx, retryStream, c.Name); err != nil {
		return err
	}
	failure := li.deliver(ctx, e)
	if failure == nil {
		return unpark(ctx, l.store, c)
	}
	_, err = l.Edit(ctx, parkedStream, c.Name, func(c *store.Cursor) (bool, error) {
		c.Attempts, c.Error = c.Attempts+1, brief(failure)
		return c.Revision != 0, nil
	})
	return errors.Join(failure, err)
}
