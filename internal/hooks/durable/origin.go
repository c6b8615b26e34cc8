package durable

import (
	"context"
	"strings"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Origin returns what is stored with an event of the request or job in ctx, and of its span.
func Origin(ctx context.Context, k *kernel.Kernel) string {
	var link string
	if tracer := k.Tracer(); tracer != nil {
		_ = protect.Call(func() error { link = tracer.Link(ctx); return nil }) // it must not fail the emit
	}
	return strings.TrimSuffix(kernel.VisitOf(ctx).Origin("").ID()+";"+link, ";")
}

// Continue has the work that begins with ctx be a part of the request or job that emitted e.
func Continue(ctx context.Context, e store.Event) context.Context {
	_, origin := SplitID(e.ID)
	if origin == "" {
		return ctx
	}
	request, link, _ := strings.Cut(origin, ";")
	return kernel.WithOrigin(ctx, request, link)
}

// JoinID returns an event's ID as it is stored. No store has a field for its origin, so that rides along.
func JoinID(id, origin string) string { return strings.TrimSuffix(id+";"+origin, ";") }

// SplitID is the inverse of JoinID.
func SplitID(stored string) (id, origin string) {
	id, origin, _ = strings.Cut(stored, ";")
	return id, origin
}
