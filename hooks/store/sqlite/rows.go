package sqlite

import (
	"context"
	"iter"
)

// rows runs a query, and yields once for each row, which it has scanned into columns. An error is
// the last thing that it yields.
func rows(ctx context.Context, q querier, columns []any, query string, args ...any) iter.Seq[error] {
	return func(yield func(error) bool) {
		r, err := q.QueryContext(ctx, query, args...)
		if err != nil {
			yield(err)
			return
		}
		defer r.Close()
		for r.Next() {
			if err := r.Scan(columns...); err != nil {
				if ctx.Err() != nil {
					yield(ctx.Err())
				} else {
					yield(damaged("%w", err))
				}
				return
			} else if !yield(nil) {
				return
			}
		}
		if err := r.Err(); err != nil {
			yield(err)
		}
	}
}
