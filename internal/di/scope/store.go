package scope

import "github.com/tenonfx/tenon/internal/kernel"

// store is what a scope holds only while it is open. A context may be kept long after its request,
// and what the request used must not be. Since nothing leads here after Close, stores are reused.
type store struct {
	given   []any
	owners  []*kernel.Owner // kept open through the visit
	cells   *cell           // the request services, newest first
	closers *cell           // what must be closed, last finished first

	used    int // of cellBuf
	cellBuf [8]cell
}

func (r *Registry) newStore() *store {
	if st, ok := r.stores.Get().(*store); ok {
		return st
	}
	return new(store)
}

// recycle takes back a store whose cells nobody has.
func (r *Registry) recycle(st *store) {
	clear(st.cellBuf[:st.used])
	clear(st.given)
	clear(st.owners)
	st.given, st.owners = st.given[:0], st.owners[:0]
	st.cells, st.closers, st.used = nil, nil, 0
	r.stores.Put(st)
}

// slot adds the cell of a request service.
func (st *store) slot(svc *service, asker *cell) (c *cell) {
	// A service may keep its context or factory, and so its cell. That must not keep the store.
	if st.used < len(st.cellBuf) && !svc.ctor.lends {
		c = &st.cellBuf[st.used]
		st.used++
	} else {
		c = new(cell)
	}
	c.svc, c.asker, c.next, st.cells = svc, asker, st.cells, c
	return c
}
