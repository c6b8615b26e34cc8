package recorder

import (
	"context"
	"iter"
	"log/slog"
	"strings"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/protect"
)

// AttachLog logs the journal to h: failures as warnings, plugin changes as information, and the
// rest at debug level. debug says whether any handler wants that level; it must not run user code.
func (r *Recorder) AttachLog(h slog.Handler, debug func() bool) {
	r.attach(&queue{sink: logSink{h}, debug: debug, limit: queueLimit})
}

type logSink struct{ h slog.Handler }

func (logSink) Close() {}

func (s logSink) write(records iter.Seq[record], start time.Time) {
	for c := range records {
		s.log(new(c.event(start)))
	}
}

// log ignores a handler's error, as slog.Logger does, and its panic: there is nowhere to report
// either, and no caller on this goroutine to recover.
func (s logSink) log(e *journal.Event) {
	defer protect.Catch(new(error))
	if ctx := context.Background(); s.h.Enabled(ctx, level(e)) {
		_ = s.h.Handle(ctx, logRecord(e))
	}
}

func level(e *journal.Event) slog.Level {
	switch {
	case e.Kind == journal.KindDropped, e.Status == journal.LoadFailed,
		e.Error != "" && e.Kind != journal.KindEmitted: // the handler's run has told already
		return slog.LevelWarn
	case e.Status == journal.Active, e.Status == journal.Unloaded:
		return slog.LevelInfo
	}
	return slog.LevelDebug
}

func logRecord(e *journal.Event) slog.Record {
	msg := strings.Join(strings.Fields(string(e.Kind)+" "+e.Type+" "+e.Name+" "+string(e.Status)), " ")
	rec := slog.NewRecord(e.Time, level(e), msg, 0)
	for _, a := range [...][2]string{
		{"plugin", e.Owner}, {"hook", e.Hook}, {"at", e.At}, {"detail", e.Detail},
		{"order", strings.Join(e.Names, ",")}, {"outcome", string(e.Outcome)}, {"error", e.Error},
	} {
		if a[0] == "order" && e.Kind == journal.KindPlugin {
			a[0] = "dependencies"
		}
		if a[1] != "" {
			rec.AddAttrs(slog.String(a[0], a[1]))
		}
	}
	if e.Kind == journal.KindPlugin && e.Instance > 0 { // or after a reload the plugin would seem to be gone
		rec.AddAttrs(slog.Uint64("instance", e.Instance))
	}
	if e.Duration > 0 {
		rec.AddAttrs(slog.Duration("took", e.Duration))
	}
	if e.Count > 0 {
		rec.AddAttrs(slog.Uint64("count", e.Count))
	}
	if e.Seq > 0 {
		rec.AddAttrs(slog.Uint64("seq", e.Seq))
	}
	return rec
}
