package durable

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/process"
)

// poll is how often a waiting consumer looks for what another process did to its cursor.
const poll = 500 * time.Millisecond

// grace is how long a call to the store may go on for the sake of a lease, once its caller has given up.
const grace = time.Second

var (
	errLost      = errors.New("another process has taken the consumer over")
	errUnrenewed = errors.New("its lease could not be renewed in time")
)

// thisProcess returns "host/pid/space/". Cloned machines and containers can share a host name,
// so on Linux, space tells among which processes the pid counts.
func thisProcess() string {
	host, _ := os.Hostname()
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	namespace, _ := os.Readlink("/proc/self/ns/pid")
	return fmt.Sprintf("%s/%d/%08x/", host, os.Getpid(), crc32.ChecksumIEEE(append(boot, namespace...)))
}

// Free reports whether a cursor may be taken. A holder that died on this machine need not be waited for.
func (l *Log) Free(c store.Cursor) bool { return free(c, l.holder) }

func free(c store.Cursor, here string) bool {
	if c.Holder == "" || time.Now().After(c.Until) {
		return true
	}
	theirs, ours := strings.Split(c.Holder, "/"), strings.Split(here, "/")
	if len(theirs) < 2 || theirs[0] != ours[0] || len(theirs) > 3 && theirs[2] != ours[2] {
		return false
	}
	pid, err := strconv.Atoi(theirs[1])
	return err == nil && !process.Running(pid)
}

// Edit applies change to the stored cursor, again if another was quicker. change says whether to save.
func Edit(ctx context.Context, s store.Store, stream, name string, change func(*store.Cursor) (bool, error)) (store.Cursor, error) {
	for {
		c, err := ReadCursor(ctx, s, stream, name)
		if err != nil {
			return c, err
		}
		if save, err := change(&c); err != nil || !save {
			return c, err
		}
		c.Revision, err = s.SaveCursor(ctx, c)
		if !errors.Is(err, store.ErrConflict) {
			return c, err
		}
	}
}

// Edit is the function of that name, but if the store is full it applies retention and tries again.
func (l *Log) Edit(ctx context.Context, stream, name string, change func(*store.Cursor) (bool, error)) (store.Cursor, error) {
	c, err := Edit(ctx, l.store, stream, name, change)
	if errors.Is(err, store.ErrFull) && len(l.cfg.Retention) > 0 {
		l.trimAll(ctx)
		return Edit(ctx, l.store, stream, name, change)
	}
	return c, err
}

// Take is Edit for a change that takes a lease, which release frees again. A save that is cancelled may
// still be made, and nobody would know to free it. So the save outlasts ctx a little, and is then undone.
func (l *Log) Take(ctx context.Context, stream, name string, take func(*store.Cursor) (bool, error), release func(context.Context)) (store.Cursor, error) {
	if err := ctx.Err(); err != nil {
		return store.Cursor{}, err
	}
	saving, cancel := context.WithTimeout(context.WithoutCancel(ctx), l.cfg.Lease/2)
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })()
	tried := false
	c, err := l.Edit(saving, stream, name, func(c *store.Cursor) (save bool, err error) {
		tried, err = take(c)
		return tried, err
	})
	err = cmp.Or(ctx.Err(), err)
	if err != nil && tried {
		freeing, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
		defer cancel()
		release(freeing)
	}
	return c, err
}

// NewHolder returns the Holder of one lease.
func (l *Log) NewHolder() string { return l.holder + rand.Text()[:8] }

// Nudged is closed by the next Nudge.
func (l *Log) Nudged() <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.cursors
}

// Nudge has this process's waiting listeners and leaders look at their cursors now.
func (l *Log) Nudge() {
	l.mu.Lock()
	defer l.mu.Unlock()
	close(l.cursors)
	l.cursors = make(chan struct{})
}

// Holder returns what the Holder of this process's leases starts with.
func (l *Log) Holder() string { return l.holder }

// Lease returns how long a lease lasts without a renewal.
func (l *Log) Lease() time.Duration { return l.cfg.Lease }

// Rest waits before the next try at the store, or until wake closes, and reports whether ctx is still good.
func (l *Log) Rest(ctx context.Context, wake <-chan struct{}) bool {
	return Sleep(ctx, min(poll, l.cfg.Lease/3), wake)
}

// ClaimTTL returns how long a claim is kept, or 0 for ever.
func (l *Log) ClaimTTL() time.Duration { return l.cfg.ClaimTTL }
