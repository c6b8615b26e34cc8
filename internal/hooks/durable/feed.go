package durable

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/protect"
)

// lookEvery is how often a consumer looks for an operator's wishes from another process.
const lookEvery = time.Second

// feed gives events to a consumer while it has the lease. One goroutine decides all, and runs no
// user code, so the lease is renewed however long a handler takes.
type feed struct {
	*lease
	window  window
	running int
	read    chan *job // closed after readErr is set
	readErr error
	results chan *job
	renewed time.Time
	expiry  *time.Timer
}

func newFeed(ls *lease) *feed {
	return &feed{
		lease: ls, window: window{position: ls.saved.Position, queues: map[string][]*job{}},
		read: make(chan *job, PageSize), results: make(chan *job, max(ls.li.Lanes, 1)),
	}
}

// run returns why it stopped, once no handler is running.
func (f *feed) run(parent context.Context) error {
	ctx, cancel := context.WithCancelCause(parent)
	// Handlers are cancelled before the lease can run out under them.
	f.renewed, f.expiry = time.Now(), time.AfterFunc(time.Until(f.saved.Until)-f.cfg.Lease/6, func() { cancel(errUnrenewed) })
	defer f.expiry.Stop()
	var reading sync.WaitGroup
	read, from := f.read, f.saved.Position
	reading.Go(func() {
		defer close(read)
		f.readErr = f.readAhead(ctx, from, read)
	})
	retries := make(chan *job)
	reading.Go(func() { f.watchRetries(ctx, retries) })
	cancel(f.loop(ctx, retries))
	for f.running > 0 {
		f.ended(ctx, <-f.results)
	}
	reading.Wait()
	return context.Cause(ctx)
}

func (f *feed) readAhead(ctx context.Context, after uint64, to chan<- *job) error {
	for {
		events, err := f.next(ctx, f.li.Stream, after)
		if err != nil {
			return err
		}
		for _, e := range events {
			select {
			case to <- f.newJob(ctx, e):
				after = e.Seq
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
}

func (f *feed) newJob(ctx context.Context, e store.Event) *job {
	j := &job{event: e}
	if f.li.Key == nil {
		return j
	}
	err := f.li.call(ctx, func() (err error) {
		j.key, err = f.li.Key(e)
		return err
	})
	j.alone = err != nil
	if j.alone && !f.li.Owner.Leaving() {
		f.log.Warn("an event has no key, so it is handled alone", "consumer", f.li.String(), "event", e.Seq, "error", err)
	}
	return j
}

func (f *feed) loop(ctx context.Context, retries <-chan *job) (err error) {
	look, due := time.NewTicker(min(lookEvery, f.cfg.Lease/12)), time.NewTimer(0)
	defer look.Stop()
	defer due.Stop()
	leaving, nudged := f.li.Owner.Draining(), f.Nudged()
	for err == nil {
		if err := f.settle(ctx); err != nil {
			return err
		}
		if leaving == nil && f.running == 0 {
			return errLeaving
		} else if f.read == nil && len(f.window.jobs) == 0 {
			return f.readErr
		}
		if next := f.dispatch(ctx); !next.IsZero() {
			due.Reset(time.Until(next))
		}
		select {
		case j, ok := <-lo.Ternary(f.window.hasRoom(f.li.window()), f.read, nil):
			if ok {
				err = f.admit(ctx, j)
			} else {
				f.read = nil
			}
		case j := <-lo.Ternary(f.window.retries < cap(f.results), retries, nil):
			f.window.add(j)
		case j := <-f.results:
			f.ended(ctx, j)
		case <-due.C:
		case <-look.C:
			err = f.look(ctx)
		case <-nudged:
			nudged = f.Nudged()
			err = f.look(ctx)
		case <-leaving:
			leaving = nil
		case <-ctx.Done():
			err = context.Cause(ctx)
		}
	}
	return err
}

// admit puts an event in the window. One that may have ended a process is marked in the cursor first.
func (f *feed) admit(ctx context.Context, j *job) error {
	seq := j.event.Seq
	if seq <= f.saved.Position { // skipped
		f.window.position = max(f.window.position, seq)
		return nil
	} else if seq == f.saved.Position+1 && f.saved.Attempts > 0 {
		j.attempts, j.err = f.saved.Attempts, errors.New(f.saved.Error)
	}
	j.alone = j.alone || seq <= f.suspect
	f.window.add(j)
	if seq <= f.suspect {
		return f.save(ctx)
	}
	return nil
}

// dispatch starts the handlers that may run, and returns when a retry is due.
func (f *feed) dispatch(ctx context.Context) time.Time {
	for f.running < cap(f.results) && !f.li.Owner.Leaving() {
		j, due := f.window.take(func(j *job) bool { return !f.exhausted(j) })
		if j == nil {
			return due
		}
		f.running++
		protect.Go(func() error { return f.handle(ctx, j) }, func(err error) {
			j.err = err
			f.results <- j
		})
	}
	return time.Time{}
}

func (f *feed) handle(ctx context.Context, j *job) error {
	if j.parked != nil {
		return f.retry(ctx, f.li, *j.parked, j.event)
	}
	return f.li.deliver(ctx, j.event)
}

func (f *feed) exhausted(j *job) bool { return f.li.MaxAttempts > 0 && j.attempts >= f.li.MaxAttempts }

func (f *feed) ended(ctx context.Context, j *job) {
	f.running--
	if j.err != nil && j.parked != nil {
		f.log.Error("a parked event was retried in vain", "consumer", f.li.String(), "event", j.event.Seq, "error", j.err)
	}
	if j.err == nil || j.parked != nil {
		f.window.finish(j)
		return
	}
	if ctx.Err() == nil && !f.li.Owner.Leaving() { // or else it is not the event's fault
		j.attempts++
		j.due = time.Now().Add(f.backoff(j.attempts))
		f.log.Error("a consumer is stuck", "consumer", f.li.String(), "event", j.event.Seq, "attempts", j.attempts, "error", j.err)
	}
	f.window.requeue(j)
}

// settle passes the events that are skipped or have had all their attempts, and saves if that is due.
func (f *feed) settle(ctx context.Context) error {
	for j := f.window.head(); j != nil && !j.running; j = f.window.head() {
		if j.event.Seq > f.saved.Position {
			if !f.exhausted(j) {
				break
			} else if err := f.park(ctx, f.li, j); err != nil {
				return err
			}
		}
		f.window.finish(j)
	}
	head, unsaved := f.window.head(), max(f.window.position, f.saved.Position)-f.saved.Position
	idle := head == nil && (len(f.read) == 0 || f.window.position == f.suspect)
	failed := head != nil && !head.running && head.attempts > 0 && (unsaved > 0 || head.attempts > f.saved.Attempts)
	if unsaved >= PageSize || unsaved > 0 && idle || failed {
		return f.save(ctx)
	}
	return nil
}

func (f *feed) save(ctx context.Context) error {
	head := f.window.head()
	err := f.lease.save(ctx, f.window.position, func(c *store.Cursor) {
		c.Holder = f.holder
		if head == nil || head.event.Seq != c.Position+1 {
			return
		}
		if head.event.Seq <= f.suspect {
			c.Holder += careful
		}
		if !head.running && head.attempts > c.Attempts {
			c.Attempts, c.Error = head.attempts, brief(head.err)
		}
	})
	if err == nil {
		f.renewed = time.Now()
		f.expiry.Reset(time.Until(f.saved.Until) - f.cfg.Lease/6)
	}
	return err
}

// look renews the lease if that is due, and finds out whether the event that it is stuck on has been skipped.
func (f *feed) look(ctx context.Context) error {
	if time.Since(f.renewed) >= f.cfg.Lease/4 {
		if err := f.save(ctx); err != nil || f.window.head() != nil {
			return err
		}
		return f.checkAhead(ctx, f.saved)
	} else if f.saved.Attempts == 0 {
		return nil
	}
	c, err := ReadCursor(ctx, f.store, f.li.Stream, f.li.Name)
	if err == nil && !f.holds(c) {
		return errLost
	} else if err == nil {
		f.saved = c
	}
	return err
}
