package events

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/hooks/durable"
)

type stream struct {
	Hook      string           `json:"hook"`
	Events    uint64           `json:"events"`
	First     uint64           `json:"first"`
	Last      uint64           `json:"last"`
	Consumers []durable.Status `json:"consumers"`
}

// streams lists the hooks that have had an event, or that have a consumer waiting for their first.
func (s session) streams() ([]stream, error) {
	statuses, err := s.statuses()
	if err != nil {
		return nil, err
	}
	stored, err := s.store.Streams(s.ctx)
	if err != nil {
		return nil, err
	}
	var all []stream
	consumers := lo.GroupBy(statuses, func(c durable.Status) string { return c.Hook })
	for _, one := range stored {
		all = append(all, stream{
			Hook: one.Name, Events: one.Last + 1 - one.First, First: one.First, Last: one.Last,
			Consumers: append([]durable.Status{}, consumers[one.Name]...), // [] in JSON, not null
		})
		delete(consumers, one.Name)
	}
	for hook, waiting := range consumers {
		all = append(all, stream{Hook: hook, First: 1, Consumers: waiting})
	}
	slices.SortFunc(all, func(a, b stream) int { return cmp.Compare(a.Hook, b.Hook) })
	return all, nil
}

func hookNames(all []stream) []string {
	return lo.Map(all, func(one stream, _ int) string { return one.Hook })
}

func (s session) listStreams() error {
	all, err := s.streams()
	if err != nil {
		return err
	}
	return table(s, all, "no events", "HOOK\tEVENTS\tFIRST\tLAST\tCONSUMERS", func(one stream) []any {
		lags := lo.Map(one.Consumers, func(c durable.Status, _ int) string {
			return fmt.Sprintf("%s (lag %d%s%s)", c.Name, c.Lag, lo.Ternary(c.Attempts > 0, ", stuck", ""),
				lo.Ternary(c.Parked > 0, fmt.Sprintf(", %d parked", c.Parked), ""))
		})
		first := lo.Ternary[any](one.Events > 0, one.First, "-")
		return []any{one.Hook, one.Events, first, one.Last, cmp.Or(strings.Join(lags, ", "), "-")}
	})
}
