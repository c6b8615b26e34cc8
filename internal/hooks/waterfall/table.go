package waterfall

import (
	"bytes"
	"io"
	"unicode/utf8"
)

const (
	pageRows    = 1024 // aligned and written together
	maxIndent   = 24   // levels
	maxColumn   = 56   // a longer cell pushes only its own line
	offsetWidth = 10
	timeWidth   = 7
	gap         = 2
)

// The colours, as a terminal takes them.
const (
	plain  = "\x1b[0m"
	faint  = "\x1b[2m"
	red    = "\x1b[31m"
	yellow = "\x1b[33m"
	cyan   = "\x1b[36m"
)

// row is one line. It has a title, or else an owner, a name and a place.
type row struct {
	offset          string
	depth           int
	title           string
	owner, name, at string
	duration        string
	bar, note       string
	faint, failed   bool
}

func (r *row) indent() int { return gap * min(r.depth, maxIndent) }

// table aligns rows a page at a time. Columns only widen, so a long trace settles.
type table struct {
	w               io.Writer
	color           bool
	rows            []row
	owner, name, at int
	buf             bytes.Buffer
	column          int
	err             error
}

func (t *table) heading(text string) { t.buf.WriteString(text + "\n") }

func (t *table) add(r row) {
	t.rows = append(t.rows, r)
	if len(t.rows) == pageRows {
		_ = t.flush() // kept in t.err
	}
}

func (t *table) flush() error {
	t.owner, t.name, t.at = max(t.owner, 10), max(t.name, 10), max(t.at, 20)
	for i := range t.rows {
		if r := &t.rows[i]; r.title == "" {
			t.owner = widen(t.owner, r.indent()+width(r.owner))
			t.name, t.at = widen(t.name, width(r.name)), widen(t.at, width(r.at))
		}
	}
	for i := range t.rows {
		t.render(&t.rows[i])
	}
	if t.err == nil {
		_, t.err = t.buf.WriteTo(t.w)
	}
	t.buf.Reset()
	t.rows = t.rows[:0]
	return t.err
}

func (t *table) render(r *row) {
	const left = offsetWidth + gap
	name := left + t.owner + gap
	at := name + t.name + gap
	end := at + t.at + gap + timeWidth

	text, note := "", yellow
	if r.failed {
		text, note = red, red
	}
	if r.faint {
		text = faint
	}
	t.column = 0
	t.cell(offsetWidth-width(r.offset), r.offset, faint)
	t.cell(left+r.indent(), r.title+r.owner, text)
	t.cell(name, r.name, text)
	t.cell(at, r.at, faint)
	t.cell(end-width(r.duration), r.duration, text)
	t.cell(end+gap, r.bar, cyan)
	t.cell(end+gap, r.note, note)
	t.buf.WriteByte('\n')
}

// cell writes text at a column, or as soon after it as there is room.
func (t *table) cell(column int, text, color string) {
	if text == "" {
		return
	}
	if t.column > 0 {
		column = max(column, t.column+gap)
	}
	for ; t.column < column; t.column++ {
		t.buf.WriteByte(' ')
	}
	t.column += width(text)
	if t.color && color != "" {
		text = color + text + plain
	}
	t.buf.WriteString(text)
}

func width(s string) int { return utf8.RuneCountInString(s) }

func widen(column, cell int) int {
	if cell > maxColumn {
		return column
	}
	return max(column, cell)
}
