package oteltrace

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"

	"go.opentelemetry.io/otel/trace"

	"github.com/tenonfx/tenon/hooks/journal"
)

// ErrOrder means that the parts of a trace were not given oldest first.
var ErrOrder = errors.New("trace files are out of order")

// Export sends the events of one process, which must be in order. If ctx has a span, it is the
// parent of those that have no other. The error is that of ctx, if it ends before the events do.
func Export(ctx context.Context, tracer trace.Tracer, events iter.Seq[journal.Event]) error {
	s := newSender(ctx, tracer)
	defer s.close()
	for e := range events {
		if err := ctx.Err(); err != nil {
			return err
		}
		s.add(&e)
	}
	return nil
}

// ExportFiles is [Export] for trace files. Give the parts that a process wrote together and oldest
// first, as their names sort: a step that lasts through several is then one span.
//
// A torn last line is no error. It stops at any other, and what came before that has been sent.
func ExportFiles(ctx context.Context, tracer trace.Tracer, files ...io.Reader) error {
	s := newSender(ctx, tracer)
	defer func() { s.close() }()
	var last journal.Header
	for i, file := range files {
		r, err := journal.NewReader(file)
		if err == nil {
			h := r.Header()
			if h.PID != last.PID || !h.Started.Equal(last.Started) {
				s.close()
				s = newSender(ctx, tracer) // another process numbers its events afresh
			} else if i > 0 && h.Part <= last.Part {
				return fmt.Errorf("%s: %w: part %d comes after part %d; give the oldest first",
					fileName(file, i), ErrOrder, h.Part, last.Part)
			}
			last, err = h, sendAll(ctx, s, r)
		}
		if err != nil && !errors.Is(err, journal.ErrTorn) {
			return fmt.Errorf("%s: %w", fileName(file, i), err)
		}
	}
	return nil
}

func sendAll(ctx context.Context, s *sender, r *journal.Reader) error {
	for ctx.Err() == nil {
		e, err := r.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		s.add(&e)
	}
	return ctx.Err()
}

func fileName(file io.Reader, i int) string {
	if f, ok := file.(interface{ Name() string }); ok {
		return f.Name()
	}
	return fmt.Sprintf("file %d", i+1)
}
