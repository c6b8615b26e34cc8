package durable

import (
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
	ClaimTTL           time.Duration
	Retention          map[string]Retention // by hook
}

// Retention says which events of a hook may go. Zero means no limit.
type Retention struct {
	MaxAge    time.Duration
	MaxEvents uint64
}

// Defaults returns the section's defaults.
func Defaults() Config {
	return Config{
		RetryMin: 100 * time.Millisecond, RetryMax: 30 * time.Second, Lease: 10 * time.Second,
		TrimEvery: time.Minute, ClaimTTL: 30 * 24 * time.Hour,
	}
}

// Validate implements the check of a config section.
func (c Config) Validate() error {
	if min(c.RetryMin, c.TrimEvery) <= 0 || c.RetryMax < c.RetryMin || c.Lease < 100*time.Millisecond {
		return errors.New("retryMin and trimEvery must be above zero, retryMax at least retryMin, and lease at least 100ms")
	}
	if c.ClaimTTL < 0 {
		return errors.New("claimTTL is negative; 0 keeps claims for ever")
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
