package kernel

import "context"

// Frame is what a context tells the host about the code that holds it.
type Frame struct {
	// Owner is whose code it is. That decides which services it sees.
	Owner *Owner
	Visit *Visit
	Span  *Span
	// Scope is the request scope, which a package above this one defines.
	Scope any
	// Worker is the owner whose goroutine this is, if it is one.
	Worker *Owner
}

type frameKey struct{}

// Framed is a context with a frame. With allocates one; a hot path may keep one in a struct that it
// has anyway. It must not change once it has been handed out.
type Framed struct {
	context.Context
	Frame Frame
}

// Value implements context.Context.
func (c *Framed) Value(key any) any {
	if _, ok := key.(frameKey); ok {
		return c
	}
	return c.Context.Value(key)
}

// From returns the frame of ctx, which is empty if the host did not make ctx.
func From(ctx context.Context) Frame {
	if c, ok := ctx.(*Framed); ok {
		return c.Frame
	}
	switch c := ctx.Value(frameKey{}).(type) {
	case *Framed:
		return c.Frame
	case *handlerContext:
		return c.frame()
	}
	return Frame{}
}

// VisitOf returns the visit that ctx belongs to, or nil if there is none or it has ended.
func VisitOf(ctx context.Context) *Visit {
	switch c := ctx.Value(frameKey{}).(type) {
	case *Framed:
		return c.Frame.Visit.Active()
	case *handlerContext:
		return c.emit.visit.Active()
	}
	return nil
}

// With returns a context that has the frame.
func With(ctx context.Context, f Frame) context.Context { return &Framed{ctx, f} }

// InSet returns a context for the steps of a change, whose emits and services come from set.
// Call end when the change is over.
func (k *Kernel) InSet(ctx context.Context, set *Set) (_ context.Context, end func()) {
	// Of the caller's frame only the span stays: a step is no part of the request that asked for the change.
	frame := Frame{Visit: new(Visit), Span: From(ctx).Span}
	return With(k.Begin(ctx, frame.Visit, nil, set, VisitInfo{Kind: "change", Step: true}), frame), frame.Visit.End
}
