package script

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dop251/goja"

	"github.com/tenonfx/tenon/extend/internal/js"
)

// maxBacklog is how many records may wait for a script's handler.
const maxBacklog = 1024

// These keys mark the records that would feed a handler for ever.
type (
	inLogHandler struct{} // what a script's handler logs
	failureOf    struct{} // the *script whose stray error it is
)

// sink is a script's handler. It gets records later, in order: whoever logs may be the loop itself.
type sink struct {
	s     *script
	fn    goja.Callable
	level slog.Level

	mu      sync.Mutex // guards all below
	backlog []record
	dropped int
	busy    bool // a goroutine is delivering
}

type record struct {
	slog.Record
	attrs []byte
}

type logHandler struct {
	*sink
	with []func(slog.Handler) slog.Handler
}

func (h logHandler) Enabled(_ context.Context, level slog.Level) bool { return level >= h.level }

func (h logHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return logHandler{h.sink, append(slices.Clip(h.with), func(to slog.Handler) slog.Handler { return to.WithAttrs(attrs) })}
}

func (h logHandler) WithGroup(name string) slog.Handler {
	return logHandler{h.sink, append(slices.Clip(h.with), func(to slog.Handler) slog.Handler { return to.WithGroup(name) })}
}

func (h logHandler) Handle(ctx context.Context, r slog.Record) error {
	if ctx.Value(inLogHandler{}) != nil || ctx.Value(failureOf{}) == h.s {
		return nil
	}
	var out bytes.Buffer
	to := slog.NewJSONHandler(&out, nil).WithGroup("attrs")
	for _, with := range h.with {
		to = with(to)
	}
	if err := to.Handle(ctx, r); err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.backlog) == maxBacklog {
		h.dropped++
		return nil
	}
	if h.backlog = append(h.backlog, record{r, out.Bytes()}); !h.busy {
		h.busy = true
		h.s.work.add(1)
		go h.deliver()
	}
	return nil
}

func (k *sink) deliver() {
	s, ctx := k.s, context.WithValue(context.Background(), inLogHandler{}, true)
	defer s.work.add(-1)
	for {
		r, dropped, ok := k.take()
		if !ok {
			return
		} else if dropped > 0 {
			s.Log.WarnContext(ctx, "a log handler is too slow, and missed records", "missed", dropped)
		}
		err := s.call(ctx, func() (goja.Value, error) {
			attrs := s.fromJSON(r.attrs).ToObject(s.rt).Get("attrs")
			if attrs == nil {
				attrs = s.rt.NewObject()
			}
			return k.fn(goja.Undefined(), s.object(map[string]any{
				"time": r.Time.Format(time.RFC3339Nano), "level": strings.ToLower(r.Level.String()), "message": r.Message, "attrs": attrs,
			}))
		})
		if err != nil && !errors.Is(err, js.ErrClosed) {
			s.Log.ErrorContext(ctx, "a log handler failed", "error", err)
		}
	}
}

func (k *sink) take() (r record, dropped int, ok bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.busy = len(k.backlog) > 0; !k.busy {
		k.backlog = nil
		return r, 0, false
	}
	r, k.backlog = k.backlog[0], k.backlog[1:]
	// Told once for each flood, at its end.
	if len(k.backlog) == 0 {
		dropped, k.dropped = k.dropped, 0
	}
	return r, dropped, true
}
