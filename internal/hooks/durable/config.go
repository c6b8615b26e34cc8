package durable

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

// Config is the "events" section.
type Config struct {
	Store              string `env:"TENON_EVENTS_STORE"`
	RetryMin, RetryMax time.Duration
	Lease              time.Duration
	TrimEvery          time.Duration
	Retention          map[string]Retention // by hook
}

// Retention says which events of a hook may go. Zero means no limit.
type Retention struct {
	MaxAge    time.Duration
	MaxEvents uint64
}

// Defaults returns the section's defaults.
func Defaults() Config {
	return Config{RetryMin: 100 * time.Millisecond, RetryMax: 30 * time.Second, Lease: 10 * time.Second, TrimEvery: time.Minute}
}

// Validate implements the check of a config section.
func (c Config) Validate() error {
	if min(c.RetryMin, c.TrimEvery) <= 0 || c.RetryMax < c.RetryMin || c.Lease < 100*time.Millisecond {
		return errors.New("retryMin and trimEvery must be above zero, retryMax at least retryMin, and lease at least 100ms")
	}
	for hook, r := range c.Retention {
		if r.MaxAge < 0 {
			return fmt.Errorf("retention.%s.maxAge is negative", hook)
		} else if IsReserved(hook) {
			return fmt.Errorf("retention.%s: Tenon's own events are its state, and cannot be dropped", hook)
		}
	}
	return nil
}

// IsReserved reports whether a stream is the host's.
func IsReserved(stream string) bool { return strings.HasPrefix(stream, "tenon.") }

// Retain applies retention, now and then at intervals, until ctx ends.
func (l *Log) Retain(ctx context.Context) {
	for more := len(l.cfg.Retention) > 0; more; more = Sleep(ctx, l.cfg.TrimEvery, nil) {
		for stream, r := range l.cfg.Retention {
			if err := l.trim(ctx, stream, r); err != nil && ctx.Err() == nil {
				l.log.Warn("old events were not dropped", "hook", stream, "error", err)
			}
		}
	}
}

func (l *Log) trim(ctx context.Context, stream string, r Retention) error {
	var through uint64
	if last, err := l.Last(ctx, stream); err != nil {
		return err
	} else if r.MaxEvents > 0 && last > r.MaxEvents {
		through = last - r.MaxEvents
	}
	// An event that a cursor protects need not be looked at, on this sweep and each later one.
	cursors, err := l.store.Cursors(ctx, stream)
	if err != nil {
		return err
	}
	limit := ^uint64(0)
	for _, c := range cursors {
		limit = min(limit, c.Position)
	}
	for _, p := range l.projectionsOf(stream) {
		limit = min(limit, p.progress().position)
	}
	for old := r.MaxAge > 0; old && through < limit; {
		events, err := l.store.Read(ctx, stream, through, PageSize)
		if err != nil {
			return err
		}
		old = len(events) > 0
		for _, e := range events {
			old = old && time.Since(e.Time) > r.MaxAge
			if old {
				through = e.Seq
			}
		}
	}
	return l.store.Trim(ctx, stream, min(through, limit))
}
