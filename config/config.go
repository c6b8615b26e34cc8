package config

import (
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/config/settings"
)

var (
	// ErrNotFound is wrapped by the error for a key that no layer sets.
	ErrNotFound = settings.ErrNotFound
	// ErrFrozen is wrapped by the error of a Set that comes after configWillLoad.
	ErrFrozen = settings.ErrFrozen
	// ErrInvalid is wrapped by the error for a file, a variable, a key or a value that is refused.
	ErrInvalid = settings.ErrInvalid
)

// Config is the app's merged configuration. The host provides it to main and to every plugin.
// It is safe for concurrent use.
//
// Keys are dotted paths, such as "orders.pageSize". A map's key may itself have dots;
// where that is ambiguous, put it in double quotes: `hosts."example.com".port`.
type Config settings.View

func (c *Config) view() *settings.View { return (*settings.View)(c) }

// Get returns a copy of the value at key, decoded as strictly as a section is.
func Get[T any](c *Config, key string) (T, error) {
	var value, zero T
	if err := c.view().Decode(key, &value); err != nil {
		return zero, err
	}
	return value, nil
}

// Env returns the name of the environment: TENON_ENV, else "local", or "unittest" under go test.
func (c *Config) Env() string { return c.view().Store().Env() }

// Var returns a variable of the process, or else of the app's .env file. It is empty if neither sets it.
func (c *Config) Var(name string) string { return c.view().Store().Vars().Get(name) }

// Dir returns the app's folder, which holds config/ and .env.
func (c *Config) Dir() string { return c.view().Store().Dir() }

// RunDir returns the folder for what the app writes: TENON_RUN_DIR, or run/ in the app's folder.
// It may not exist yet.
func (c *Config) RunDir() string { return c.view().Store().RunDir() }

// Set lays a copy of value over key, above every other layer. A map or a struct merges with what
// is there, and nil gives null. Config is frozen after configWillLoad: from then on Set fails.
func (c *Config) Set(key string, value any) error {
	return c.view().Set(key, value, source.Caller().String())
}

// Dump returns a copy of the whole configuration that encoding/json can marshal. Secrets are hidden:
// by their key's name, by the secret option of a config tag, and inside URLs and DSNs.
func (c *Config) Dump() map[string]any { return c.view().Dump() }
