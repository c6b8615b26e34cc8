package recorder

// backlog is events that wait for a sink, in order.
type backlog struct {
	pieces []piece
	len    int
}

// piece is some marks of a page, or else one record.
type piece struct {
	page     *page
	from, to int
	subjects []subject // the page's, as of seal
	single   *record
}

func (b *backlog) add(c record) {
	b.pieces = append(b.pieces, piece{single: &c})
	b.len++
}

// addMarks shares marks of p. Those that follow on the last ones take up no room.
func (b *backlog) addMarks(p *page, from, to int) {
	b.len += to - from
	if n := len(b.pieces); n > 0 && b.pieces[n-1].page == p && b.pieces[n-1].to == from {
		b.pieces[n-1].to = to
		return
	}
	p.users++
	b.pieces = append(b.pieces, piece{page: p, from: from, to: to})
}

// seal makes the backlog fit to be read without the lock, while its last page is being written.
func (b *backlog) seal() {
	for i := range b.pieces {
		if p := &b.pieces[i]; p.page != nil {
			p.subjects = p.page.subjects
		}
	}
}

// all yields the records of a sealed backlog.
func (b *backlog) all(yield func(record) bool) {
	for _, p := range b.pieces {
		if p.page == nil {
			if !yield(*p.single) {
				return
			}
			continue
		}
		marks := p.page.marks[p.from:p.to]
		for i := range marks {
			if !yield(marks[i].record(p.subjects)) {
				return
			}
		}
	}
}

// empty lets go of the pages.
func (b *backlog) empty(ps *pages) {
	for _, p := range b.pieces {
		if p.page != nil {
			ps.release(p.page)
		}
	}
	clear(b.pieces)
	b.pieces, b.len = b.pieces[:0], 0
}
