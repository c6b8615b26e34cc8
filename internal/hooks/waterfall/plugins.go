package waterfall

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
)

// These bound what a damaged file can cost. Past them lines lose detail, and none is lost.
const (
	maxInstances = 64 << 10
	maxTypes     = 32
)

// plugins follows the instances that have not ended.
type plugins map[uint64]*instance

type instance struct {
	status journal.Status
	since  time.Time
	undone map[string]uint64 // by type, since the last change of status
	failed uint64
}

func (p plugins) get(id uint64) *instance {
	in := p[id]
	if in == nil {
		in = (&instance{})
		if len(p) < maxInstances {
			p[id] = in
		}
	}
	return in
}

func (p plugins) undo(e *journal.Event) {
	in, typ := p.get(e.Instance), clean(e.Type)
	switch {
	case typ == "" && e.Hook != "" && e.Name != "":
		typ = "handler"
	case typ == "" && e.Hook != "":
		typ = "hook"
	case typ == "" || len(in.undone) >= maxTypes && in.undone[typ] == 0:
		typ = "effect"
	}
	if in.undone == nil {
		in.undone = map[string]uint64{}
	}
	in.undone[typ]++
	if e.Outcome != "" && e.Outcome != journal.OK {
		in.failed++
	}
}

// describe returns the line for a change of status, or "" if it needs none.
func (p plugins) describe(e *journal.Event) string {
	in := p.get(e.Instance)
	was := *in
	// What a plugin undid while it ran is no part of its unload.
	*in = instance{status: e.Status, since: e.Time}
	name, why := clean(e.Owner), ""
	if text := cmp.Or(e.Error, e.Detail); text != "" {
		why = ": " + firstLine(text)
	}
	switch e.Status {
	case journal.Loading, journal.Unloading:
		return ""
	case journal.Active:
		switch was.status {
		case journal.Loading:
			return fmt.Sprintf("load %s: active after %s", name, Duration(e.Time.Sub(was.since)))
		case "":
			return fmt.Sprintf("load %s: active", name)
		default:
			return name + " stays active"
		}
	default:
		delete(p, e.Instance)
	}
	switch e.Status {
	case journal.Unloaded:
		return fmt.Sprintf("unload %s: %s", name, was.summary())
	case journal.LoadFailed:
		return fmt.Sprintf("load %s FAILED, %s%s", name, was.summary(), why)
	default:
		return fmt.Sprintf("%s is %s%s", name, clean(string(e.Status)), why)
	}
}

func (in *instance) summary() string {
	types := slices.SortedFunc(maps.Keys(in.undone), func(a, b string) int {
		return cmp.Or(cmp.Compare(in.undone[b], in.undone[a]), cmp.Compare(a, b))
	})
	counts := lo.Map(types, func(typ string, _ int) string { return count(in.undone[typ], typ) })
	text := cmp.Or(strings.Join(counts, ", "), "nothing") + " undone"
	if in.failed > 0 {
		text += fmt.Sprintf(" (%d FAILED)", in.failed)
	}
	return text
}
