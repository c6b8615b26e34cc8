package scope

import (
	"context"
	"slices"

	"github.com/tenonfx/tenon/internal/kernel"
)

// cell is one call of a constructor: the slot of a request service, or one transient.
type cell struct {
	svc       *service
	asker     *cell // whose constructor asked for it; nil once it is done
	next      *cell // in Scope.cells
	nextClose *cell // in Scope.closers
	done      bool
	value     any
	more      *cellMore
}

// cellMore is what few cells need.
type cellMore struct {
	err     error
	plugins []*kernel.Owner // those that it reaches through main's links to public services
	got     []any           // what its constructor took with Get
}

func (c *cell) extra() *cellMore {
	if c.more == nil {
		c.more = new(cellMore)
	}
	return c.more
}

func (c *cell) plugins() []*kernel.Owner {
	if c.more == nil {
		return nil
	}
	return c.more.plugins
}

// dependOn does nothing for a nil or finished cell. Neither does took.
func (c *cell) dependOn(owners ...*kernel.Owner) {
	for _, o := range owners {
		if c != nil && !c.done && !slices.Contains(c.plugins(), o) {
			c.extra().plugins = append(c.plugins(), o)
		}
	}
}

func (c *cell) took(v any) {
	if c != nil && !c.done {
		c.extra().got = append(c.extra().got, v)
	}
}

// within returns the unfinished call of svc's constructor on whose behalf c runs, or nil.
func (c *cell) within(svc *service) *cell {
	for ; c != nil && !c.done; c = c.asker {
		if c.svc == svc {
			return c
		}
	}
	return nil
}

// path returns the constructors that are running on the way to c, and then svc.
func (c *cell) path(svc *service) chain {
	path := chain{svc}
	for ; c != nil && !c.done; c = c.asker {
		path = append(path, c.svc)
	}
	slices.Reverse(path)
	return path
}

// cellKey finds, in a constructor's context, the cell that it is building in that scope.
type cellKey struct{ scope *Scope }

func (s *Scope) asker(ctx context.Context) *cell {
	if !s.lent.Load() {
		return nil
	}
	c, _ := ctx.Value(cellKey{s}).(*cell)
	return c
}

func (s *Scope) contextFor(c *cell) context.Context {
	s.lent.Store(true)
	frame := kernel.From(s.ctx)
	frame.Owner, frame.Visit, frame.Scope = c.svc.unit.owner, s.visit, s
	return kernel.With(context.WithValue(s.ctx, cellKey{s}, c), frame)
}
