package durable

import (
	"context"
	"time"
)

// Retain applies retention, now and then at intervals, until ctx ends.
func (l *Log) Retain(ctx context.Context) {
	for more := len(l.cfg.Retention) > 0; more; more = Sleep(ctx, l.cfg.TrimEvery, nil) {
		l.trimAll(ctx)
	}
}

func (l *Log) trimAll(ctx context.Context) {
	for stream, r := range l.cfg.Retention {
		if err := l.trim(ctx, stream, r); err != nil && ctx.Err() == nil {
			l.log.Warn("old events were not dropped", "hook", stream, "error", err)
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
	readers, err := readersOf(ctx, l.store, stream)
	if err != nil {
		return err
	}
	limit := ^uint64(0)
	for _, c := range append(cursors, readers...) {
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
