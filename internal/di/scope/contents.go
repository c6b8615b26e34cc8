package scope

import "github.com/tenonfx/tenon/internal/kernel"

// contents is what a scope holds only while it is open. A context may be kept long after its request,
// and what the request used must not be. Since nothing leads here after Close, it is reused.
type contents struct {
	given   []any
	owners  []*kernel.Owner // kept open through the visit
	cells   *cell           // the request services, newest first
	closers *cell           // what must be closed, last finished first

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
