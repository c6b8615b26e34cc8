package kernel

import (
	"context"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// Origin returns the request or job that v is part of, and names that first if need be: with id, or
// else with one that it makes up. It returns nil for a change, and for an emit that is part of neither.
func (v *Visit) Origin(id string) *recorder.Origin {
	root := v.Root()
	if root == nil || root.Step || root.Depth > 0 {
		return nil
	}
	if root.named.Load() == nil {
		root.named.CompareAndSwap(nil, recorder.NewOrigin(id))
	}
	return root.named.Load()
}

// origin returns nil unless it has been named.
func (v *Visit) origin() *recorder.Origin {
	if v == nil {
		return nil
	}
	return v.Root().named.Load()
}

func (v *Visit) noteEmit() *recorder.Origin {
	origin := v.Origin("")
	if origin != nil && !origin.Emitted.Load() {
		origin.Emitted.Store(true)
	}
	return origin
}

// Continue makes v, which is within no other, a part of origin.
func (v *Visit) Continue(origin *recorder.Origin) { v.named.Store(origin) }

// Emitted returns the origin of a request that has emitted, or nil.
func (v *Visit) Emitted() *recorder.Origin {
	if origin := v.named.Load(); origin != nil && origin.Emitted.Load() {
		return origin
	}
	return nil
}

// CheckID reports whether a request's ID is safe in a log, a header and an event's ID.
func CheckID(id string) bool {
	return id != "" && len(id) <= 128 && !strings.ContainsFunc(id, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune("-_.:=+/", r)
	})
}

type originKey struct{}

// WithOrigin has the work that Do begins with ctx be a part of a request or job, which may be another process's.
func WithOrigin(ctx context.Context, id, link string) context.Context {
	origin := recorder.NewOrigin(lo.Ternary(CheckID(id), id, ""))
	origin.Link = link
	return context.WithValue(ctx, originKey{}, origin)
}
