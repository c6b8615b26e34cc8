package logs

import (
	"context"
	"fmt"
	"log"
	"log/slog"
)

// Detach returns h, unless it is slog's built-in handler. That one writes through package log, which
// slog.SetDefault points back at the host's logger, and the loop deadlocks. It is replaced by text
// to where package log writes now.
func Detach(h slog.Handler) slog.Handler {
	if fmt.Sprintf("%T", h) != "*slog.defaultHandler" {
		return h
	}
	return slog.NewTextHandler(log.Writer(), &slog.HandlerOptions{Level: levelOf{h}})
}

// levelOf follows slog.SetLogLoggerLevel.
type levelOf struct{ h slog.Handler }

func (l levelOf) Level() slog.Level {
	level := slog.LevelDebug
	for level < slog.LevelError && !l.h.Enabled(context.Background(), level) {
		level++
	}
	return level
}
