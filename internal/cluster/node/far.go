package node

import (
	"context"
	"time"

	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/cluster/council"
	"github.com/tenonfx/tenon/internal/plugin/engine"
)

// A subprocess is not one of the app's processes. For locks, and for its place, it has its parent's.

// Place is where a plugin runs.
type Place struct {
	Self    bus.Process
	Single  bool
	Started time.Time
}

type named struct {
	Name, Fn string
	At       time.Time
}

// Mirror implements engine.Cluster.
func (n *Node) Mirror(l *link.Link) {
	link.On(l, "place", func(context.Context, link.None) (Place, error) { return Place{n.self, n.child == nil, n.started}, nil })
	link.On(l, "members", func(ctx context.Context, _ link.None) ([]council.Member, error) { return n.Members(ctx) })
	link.On(l, "ready", func(ctx context.Context, _ link.None) (link.None, error) { return link.None{}, n.AwaitReady(ctx) })
	link.On(l, "claim", func(ctx context.Context, c named) (bool, error) { return n.Claim(ctx, c.Name, c.At) })
	link.On(l, "lock", func(ctx context.Context, c named) (link.None, error) {
		return link.None{}, n.WithLock(ctx, c.Name, func(ctx context.Context) error { return link.Do(ctx, l, c.Fn, nil) })
	})
}

// Coordinator is what app/cluster needs of a node, wherever that is.
type Coordinator interface {
	Members(context.Context) ([]council.Member, error)
	AwaitReady(context.Context) error
	Claim(ctx context.Context, name string, at time.Time) (bool, error)
	WithLock(ctx context.Context, name string, fn func(context.Context) error) error
}

// For returns the one that an instance uses.
func For(in *engine.Instance) Coordinator {
	if parent := in.Parent(); parent != nil {
		return far{parent.Link()}
	}
	return Of(in)
}

// PlaceOf returns that of an instance.
func PlaceOf(in *engine.Instance) Place {
	if parent := in.Parent(); parent != nil {
		place, _ := link.Call[Place](context.Background(), parent.Link(), "place", nil) // without a parent the process ends
		return place
	}
	return Place{Messenger(in).Self, Of(in).child == nil, Of(in).started}
}

type far struct{ link *link.Link }

func (f far) Members(ctx context.Context) ([]council.Member, error) {
	return link.Call[[]council.Member](ctx, f.link, "members", nil)
}

func (f far) AwaitReady(ctx context.Context) error { return link.Do(ctx, f.link, "ready", nil) }

func (f far) Claim(ctx context.Context, name string, at time.Time) (bool, error) {
	return link.Call[bool](ctx, f.link, "claim", named{Name: name, At: at})
}

func (f far) WithLock(ctx context.Context, name string, fn func(context.Context) error) error {
	held := link.Export(f.link, func(ctx context.Context, _ link.None) (link.None, error) { return link.None{}, fn(ctx) })
	defer f.link.Drop(held)
	return link.Do(ctx, f.link, "lock", named{Name: name, Fn: held})
}
