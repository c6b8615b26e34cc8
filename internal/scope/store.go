package scope

import "github.com/tenonfx/tenon/internal/kernel"

// store is what a scope holds only while it is open. A context may be kept long after its request,
// and what the request used must not be. Since nothing leads here after Close, stores are reused.
type store struct {
	given   []any
	owners  []*kernel.Owner // kept open through the visit
	cells   *cell           // the request services, newest first
	closers *cell           // what must be closed, last finished first

	used      int // of cellBuf
	givenBuf  [1]any
	ownersBuf [4]*kernel.Owner
	cellBuf   [8]cell
}

func (r *Registry) newStore() *store {
	st, _ := r.stores.Get().(*store)
	if st == nil {
		st = new(store)
	}
	st.owners = st.ownersBuf[:0]
	return st
}

// recycle takes back a store whose cells nobody has.
func (r *Registry) recycle(st *store) {
	clear(st.cellBuf[:st.used])
	st.given, st.owners, st.cells, st.closers, st.used = nil, nil, nil, nil, 0
	st.givenBuf, st.ownersBuf = [1]any{}, [4]*kernel.Owner{}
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
