package cli

import (
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
)

// HookRows gives row each hook, and below it its handlers in order and its listeners.
func HookRows(hooks []journal.Hook, row func(cells ...string)) {
	notes := func(parts ...string) string { return strings.Join(lo.Compact(parts), "; ") }
	for _, h := range hooks {
		row(h.Name, h.Owner, h.At, strings.TrimSpace(h.Kind+" "+strings.TrimPrefix(h.Payload, "struct {}")))
		for _, e := range h.Handlers {
			row("  "+e.Name, e.Owner, e.At, notes(e.Why, e.Detail))
		}
		for _, e := range h.Listeners {
			row("  "+e.Type+" "+e.Name, e.Owner, e.At, e.Detail)
		}
	}
}
