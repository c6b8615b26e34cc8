package admin

import (
	"context"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/internal/panel"
	"github.com/tenonfx/tenon/hooks/journal"
)

const maxRequests = 200

func (c *console) stats(context.Context, panel.Call) (any, error) {
	return list(c.Journal.Stats()), nil
}

// requests returns the event that ended each of the latest requests and jobs that have emitted.
func (c *console) requests(context.Context, panel.Call) (any, error) {
	ends := lo.Filter(c.Journal.Events(), func(e journal.Event, _ int) bool {
		return e.Kind == journal.KindRequest || e.Kind == journal.KindRun && e.Request != "" && e.Hook == ""
	})
	slices.Reverse(ends)
	return list(lo.Slice(ends, 0, maxRequests)), nil
}

// request returns the events of one, with all that ran within them.
func (c *console) request(_ context.Context, call panel.Call) (any, error) {
	within := map[uint64]bool{}
	return list(lo.Filter(c.Journal.Events(), func(e journal.Event, _ int) bool {
		if e.Request == call.Param("id") || e.Request == "" && within[e.Cause] {
			within[e.Seq] = true
		}
		return within[e.Seq]
	})), nil
}
