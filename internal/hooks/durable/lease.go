package durable

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/process"
)

// poll is how often a waiting consumer looks for what another process did to its cursor.
const poll = 500 * time.Millisecond

var errLost = errors.New("another process has taken the consumer over")

// thisProcess returns "host/pid/space/". Cloned machines and containers can share a host name,
// so on Linux, space tells among which processes the pid counts.
func thisProcess() string {
	host, _ := os.Hostname()
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	namespace, _ := os.Readlink("/proc/self/ns/pid")
	return fmt.Sprintf("%s/%d/%08x/", host, os.Getpid(), crc32.ChecksumIEEE(append(boot, namespace...)))
}

// Free reports whether a cursor may be taken. A holder that died on this machine need not be waited for.
func (l *Log) Free(c store.Cursor) bool {
	if c.Holder == "" || time.Now().After(c.Until) {
		return true
	}
	theirs, ours := strings.Split(c.Holder, "/"), strings.Split(l.holder, "/")
	if len(theirs) < 2 || theirs[0] != ours[0] || len(theirs) > 3 && theirs[2] != ours[2] {
		return false
	}
	pid, err := strconv.Atoi(theirs[1])
	return err == nil && !process.Running(pid)
}

// CursorReader is a store that reads one cursor for less than all of a stream's. With N members,
// their renewals would otherwise read N² in each beat.
type CursorReader interface {
	// Cursor returns one with Revision 0 if there is none.
	Cursor(ctx context.Context, stream, name string) (store.Cursor, error)
}

// ReadCursor returns one with Revision 0 if there is none.
func ReadCursor(ctx context.Context, s store.Store, stream, name string) (store.Cursor, error) {
	if reader, ok := s.(CursorReader); ok {
		return reader.Cursor(ctx, stream, name)
	}
	cursors, err := s.Cursors(ctx, stream)
	if i := slices.IndexFunc(cursors, func(c store.Cursor) bool { return c.Stream == stream && c.Name == name }); i >= 0 {
		return cursors[i], nil
	}
	return store.Cursor{Stream: stream, Name: name}, err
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

// lease is the right to run a consumer.
type lease struct {
	*Log
	li *Listener
	id string
}

// acquire waits for the lease on a consumer, and returns the cursor as it is then.
func (l *Log) acquire(ctx context.Context, li *Listener) (*lease, store.Cursor, error) {
	ls := &lease{Log: l, li: li, id: l.holder + rand.Text()[:8]}
	for {
		wake := l.cursorsChanged()
		c, err := Edit(ctx, l.store, li.Stream, li.Name, func(c *store.Cursor) (bool, error) {
			if li.Owner.Leaving() {
				return false, errLeaving
			} else if !l.Free(*c) {
				return false, nil
			}
			c.Holder, c.Until = ls.id, time.Now().Add(l.cfg.Lease)
			return true, nil
		})
		if err != nil || c.Holder == ls.id {
			return ls, c, err
		}
		Sleep(ctx, min(poll, l.cfg.Lease/3), wake)
	}
}

// save renews the lease with the consumer's progress. A position that was moved on by a skip stays.
func (ls *lease) save(ctx context.Context, position uint64, change func(*store.Cursor)) (store.Cursor, error) {
	return Edit(ctx, ls.store, ls.li.Stream, ls.li.Name, func(c *store.Cursor) (bool, error) {
		if c.Holder != ls.id {
			return false, errLost
		}
		c.Until = time.Now().Add(ls.cfg.Lease)
		if position > c.Position {
			c.Position, c.Attempts, c.Error = position, 0, ""
		}
		if change != nil {
			change(c)
		}
		return true, nil
	})
}

func (l *Log) cursorsChanged() <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.cursors
}

// Nudge has this process's waiting consumers look at their cursors now.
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

// Rest waits before the next try at the store, and reports whether ctx is still good.
func (l *Log) Rest(ctx context.Context) bool { return Sleep(ctx, min(poll, l.cfg.Lease/3), nil) }
