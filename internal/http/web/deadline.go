package web

import (
	"errors"
	"os"
	"sync"
	"time"
)

// deadline is that of one direction of a connection. Each request puts the read deadline off,
// and hardly ever meets it. So the connection's own is left where it is until it passes.
type deadline struct {
	apply func(time.Time) error // sets the connection's

	mu          sync.Mutex
	want, armed time.Time // armed is never the later
	interrupted bool      // the connection's is longAgo, and not armed
	awaiting    bool      // want is for the wait until a request begins
}

// longAgo is the deadline with which net/http ends a read of its own, once in each request.
func longAgo() time.Time { return time.Unix(1, 0) }

func (d *deadline) set(t time.Time) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.move(t)
}

// await sets the deadline by which a request must begin. Zero is none.
func (d *deadline) await(timeout time.Duration) {
	t := after(timeout)
	d.mu.Lock()
	_ = d.move(t) // the read will fail too
	d.awaiting = true
	d.mu.Unlock()
}

// arrived gives a request that has begun its own timeout, unless a deadline has been set since await.
func (d *deadline) arrived(timeout time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.awaiting {
		_ = d.move(after(timeout)) // as in await
	}
}

func (d *deadline) move(t time.Time) error {
	d.want, d.awaiting = t, false
	if d.interrupted && (t.IsZero() || t.After(longAgo())) {
		d.interrupted = false
		if err := d.apply(d.armed); err != nil {
			return err
		}
	} else if !t.IsZero() && !t.After(longAgo()) {
		d.interrupted = true
		return d.apply(t)
	}
	if t.IsZero() || !d.armed.IsZero() && !t.Before(d.armed) {
		return nil
	}
	d.armed = t
	return d.apply(t)
}

func (d *deadline) isSet() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return !d.want.IsZero()
}

// early reports whether err came of a deadline that had been put off. The call is then to be repeated.
func (d *deadline) early(err error) bool {
	if err == nil || !errors.Is(err, os.ErrDeadlineExceeded) {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.interrupted || !d.want.IsZero() && time.Until(d.want) <= 0 {
		return false
	}
	d.armed = d.want
	return d.apply(d.want) == nil
}
