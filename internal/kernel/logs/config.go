package logs

import (
	"fmt"
	"io"
	"log/slog"
)

// Config is the "log" section.
type Config struct {
	Level  slog.Level `env:"TENON_LOG_LEVEL"`
	Format string
}

// Validate implements the check of a config section.
func (c Config) Validate() error {
	if c.Format != "text" && c.Format != "json" {
		return fmt.Errorf(`format is %q; use "text" or "json"`, c.Format)
	}
	return nil
}

// Handler returns the handler that c describes.
func (c Config) Handler(w io.Writer) slog.Handler {
	opts := &slog.HandlerOptions{Level: c.Level}
	if c.Format == "json" {
		return slog.NewJSONHandler(w, opts)
	}
	return slog.NewTextHandler(w, opts)
}
