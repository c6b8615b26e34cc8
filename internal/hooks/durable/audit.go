package durable

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/samber/lo/parallel"

	"github.com/tenonfx/tenon/hooks/store"
)

// errAhead is stored in a cursor that is past the end of its stream, since new events would soon hide that.
// The consumer doesn't run until an operator has forgotten it.
var errAhead = fmt.Errorf("%w: the stream has lost events that the consumer had read", store.ErrDamaged)

func isAhead(c store.Cursor) bool { return strings.HasPrefix(c.Error, errAhead.Error()) }

// Audit marks and logs the consumers whose stream has lost its end.
func (l *Log) Audit(ctx context.Context) {
	cursors, err := consumerCursors(ctx, l.store)
	for _, err := range append(parallel.Map(cursors, func(c store.Cursor, _ int) error { return l.checkAhead(ctx, c) }), err) {
		if err != nil {
			l.log.Error("checking the consumers", "error", err)
		}
	}
}

func (l *Log) checkAhead(ctx context.Context, c store.Cursor) error {
	var last uint64
	// It looks twice, because a replica that has just become the leader may answer before it has caught up.
	for _, pause := range []time.Duration{0, grace} {
		if isAhead(c) {
			return fmt.Errorf("consumer %q of hook %q is stopped: %w%s", c.Name, c.Stream, errAhead, c.Error[len(errAhead.Error()):])
		}
		var err error
		Sleep(ctx, pause, nil)
		last, err = l.Last(ctx, c.Stream)
		if err != nil || last >= c.Position {
			return err
		}
	}
	marked, err := l.Edit(ctx, c.Stream, c.Name, func(now *store.Cursor) (bool, error) {
		if now.Position < c.Position { // forgotten since
			return false, nil
		}
		now.Attempts, now.Error = 1, fmt.Sprintf("%v (it ended at %d, and the consumer is at %d); restore the store, "+
			"or have it start from the oldest event: tenon events forget %s %s", errAhead, last, now.Position, c.Stream, c.Name)
		return true, nil
	})
	if err != nil || !isAhead(marked) {
		return err
	}
	return l.checkAhead(ctx, marked)
}
