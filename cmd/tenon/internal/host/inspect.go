package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"

	"github.com/samber/lo"
	"github.com/spf13/cobra"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/plugin/engine"
)

// inspecting makes an app that leaves nothing behind.
func inspecting(log *quiet, only ...string) fx.Option {
	return fx.Options(directive.New(&engine.Inspect{Only: only}), fx.NopLogger, app.LogHandler(log))
}

// quiet drops what is below a level, but for findings: they explain a result that looks wrong.
type quiet struct {
	slog.Handler
	level slog.Level
	// held is nil, or keeps the findings and failed steps, which the command may be about to print itself.
	held *held
}

type held struct {
	mu      sync.Mutex
	records []slog.Record
}

func newQuiet(cmd *cobra.Command, level slog.Level) *quiet {
	return &quiet{Handler: slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: min(level, slog.LevelWarn)}), level: level}
}

func (q *quiet) Handle(ctx context.Context, r slog.Record) error {
	finding := r.Message == "finding"
	if r.Level < q.level && !finding {
		return nil
	} else if q.held == nil || !finding && attr(r, "seq") == "" {
		return q.Handler.Handle(ctx, r)
	}
	q.held.mu.Lock()
	defer q.held.mu.Unlock()
	q.held.records = append(q.held.records, r.Clone())
	return nil
}

func (q *quiet) WithAttrs(attrs []slog.Attr) slog.Handler {
	return &quiet{q.Handler.WithAttrs(attrs), q.level, q.held}
}

func (q *quiet) WithGroup(name string) slog.Handler {
	return &quiet{q.Handler.WithGroup(name), q.level, q.held}
}

// release logs what was held, unless said or an earlier line has its text.
func (q *quiet) release(ctx context.Context, said string) {
	q.held.mu.Lock()
	defer q.held.mu.Unlock()
	for _, r := range q.held.records {
		if text := cmp.Or(attr(r, "error"), attr(r, "detail"), r.Message); !strings.Contains(said, text) {
			said += "\n" + text
			_ = q.Handler.Handle(ctx, r) // there is nowhere else to tell
		}
	}
}

func attr(r slog.Record, key string) string {
	for a := range r.Attrs {
		if a.Key == key {
			return a.Value.String()
		}
	}
	return ""
}

// errSeen ends a boot that has gone as far as the command needs.
var errSeen = errors.New("the command has seen enough")

// look builds an app until opt returns errSeen, which has the host undo all that it built. shown,
// which may be nil, has the findings that the command will print if all goes well.
func look(cmd *cobra.Command, args []string, level slog.Level, shown *[]journal.Effect, opt fx.Option) error {
	base, err := bundle(args...)
	if err != nil {
		return err
	}
	log := newQuiet(cmd, level)
	log.held = new(held)
	if err := fx.New(base, inspecting(log), opt).Err(); !errors.Is(err, errSeen) {
		log.release(cmd.Context(), fmt.Sprint(err))
		return cause(err)
	}
	log.release(cmd.Context(), strings.Join(lo.Map(lo.FromPtr(shown), func(f journal.Effect, _ int) string { return f.Detail }), "\n"))
	return nil
}
