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

// contents is what a scope holds only while it is open. A context may be kept long after its request,
// and what the request used must not be. Since nothing leads here after Close, it is reused.
type contents struct {
	given []any

	companions []companion
	owners     []*kernel.Owner // kept open through the visit
	cells      *cell           // the request services, newest first
	closers    *cell           // what must be closed, last finished first

	used    int // of cellBuf
	cellBuf [8]cell
}

func (r *Registry) newContents() *contents {
	if in, ok := r.spare.Get().(*contents); ok {
		return in
	}
	return new(contents)
}

// recycle takes back contents whose cells nobody has.
func (r *Registry) recycle(in *contents) {
	clear(in.cellBuf[:in.used])
	clear(in.given)
	clear(in.owners)
	in.given, in.owners = in.given[:0], in.owners[:0]
	in.cells, in.closers, in.used = nil, nil, 0
	r.spare.Put(in)
}

// slot adds the cell of a request service.
func (in *contents) slot(svc *service, asker *cell) (c *cell) {
	// A service may keep its context or factory, and so its cell. That must not keep the contents.
	if in.used < len(in.cellBuf) && !svc.ctor.lends {
		c = &in.cellBuf[in.used]
		in.used++
	} else {
		c = new(cell)
	}
	c.svc, c.asker, c.next, in.cells = svc, asker, in.cells, c
	return c
}
