package journal

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"
	"unicode/utf8"
)

// The format of trace files that this release writes. It reads this version and all before it.
const (
	Format  = "tenon-trace"
	Version = 1
)

// maxLine bounds what one damaged line can cost. A commit of a million plugins fits.
const maxLine = 16 << 20

var (
	// ErrTorn means that the file ends in the middle of a line: the process was killed while it
	// wrote, or is writing now. Every event before it is good.
	ErrTorn = errors.New("the last line is incomplete")
	// ErrDamaged means that a complete line is not what a host writes.
	ErrDamaged = errors.New("damaged trace")
	// ErrVersion means that a later release wrote the file.
	ErrVersion = errors.New("newer trace format")
)

// Header is the first line of a trace file.
type Header struct {
	Format  string    `json:"format"`
	Version int       `json:"version"`
	PID     int       `json:"pid"`
	Started time.Time `json:"started"`
	// Part counts the files of one process, from 1.
	Part int `json:"part"`
	// Snapshot is how many of the events that follow only restate what earlier parts led to.
	Snapshot int `json:"snapshot"`
}

// Reader reads a trace file one event at a time.
type Reader struct {
	in       *bufio.Reader
	header   Header
	line     int
	seq      uint64
	partial  []byte
	midLine  bool // the end of the line has not been read
	skipping bool // the rest of a line that is too long
}

// NewReader reads the header from r.
func NewReader(r io.Reader) (*Reader, error) {
	tr := &Reader{in: bufio.NewReaderSize(r, 64<<10)}
	if bom, _ := tr.in.Peek(2); string(bom) == "\xff\xfe" || string(bom) == "\xfe\xff" {
		return nil, fmt.Errorf("line 1: %w: it was saved as UTF-16; save it as UTF-8", ErrDamaged)
	}
	line, err := tr.readLine()
	switch {
	case errors.Is(err, io.EOF):
		return nil, fmt.Errorf("the file is empty: %w", ErrTorn)
	case errors.Is(err, ErrTorn) && bytes.Contains(tr.partial, []byte("}\r{")):
		return nil, fmt.Errorf("line %d: %w: its lines end in CR alone; save it with LF or CRLF", tr.line, ErrDamaged)
	case errors.Is(err, ErrTorn) && tr.partial[0] != '{': // some other file, with no line end
	case err != nil:
		return nil, err
	}
	// The version comes first: a later one may give the other fields other types.
	var h struct {
		Format  string `json:"format"`
		Version int    `json:"version"`
	}
	err = json.Unmarshal(line, &h)
	switch {
	case h.Format != Format:
		return nil, fmt.Errorf("line %d: %w: it does not start with a %s header on a line of its own", tr.line, ErrDamaged, Format)
	case err != nil:
	case h.Version < 1:
		err = errors.New("it needs a version of 1 or more")
	case h.Version > Version:
		return nil, fmt.Errorf("line %d: %w: the file has version %d, and this release reads up to %d; upgrade Tenon",
			tr.line, ErrVersion, h.Version, Version)
	default:
		err = json.Unmarshal(line, &tr.header)
	}
	if err != nil {
		return nil, fmt.Errorf("line %d: %w: in the header: %w", tr.line, ErrDamaged, plain(err))
	}
	return tr, nil
}

// Header returns the file's header.
func (r *Reader) Header() Header { return r.header }

// Next returns the next event, or io.EOF or [ErrTorn] at the end. After either, it may be called
// again to follow a file that is growing. After [ErrDamaged] it goes on with the next line.
func (r *Reader) Next() (Event, error) {
	line, err := r.readLine()
	if err != nil {
		return Event{}, err
	}
	var e Event
	switch err = json.Unmarshal(line, &e); {
	case err != nil:
	case !utf8.Valid(line): // json would quietly put U+FFFD in its place
		err = errors.New("it is not UTF-8; if the file was saved in another encoding, save it as UTF-8")
	case e.Kind == "" || e.Time.IsZero():
		err = errors.New("an event needs a kind and a time")
	case e.Seq <= r.seq:
		err = fmt.Errorf("event %d comes after event %d", e.Seq, r.seq)
	}
	if err != nil {
		return Event{}, fmt.Errorf("line %d: %w: %w", r.line, ErrDamaged, plain(err))
	}
	r.seq = e.Seq
	return e, nil
}

// plain rewords the error of a bad time, which repeats the text at any length and with a DEL unescaped.
func plain(err error) error {
	if bad, ok := errors.AsType[*time.ParseError](err); ok {
		return fmt.Errorf("%.40q is not an RFC 3339 time, such as 2026-03-01T09:30:00Z", bad.Value)
	}
	return err
}

// readLine returns the next line that isn't blank. It is good until the next call.
func (r *Reader) readLine() ([]byte, error) {
	for {
		chunk, err := r.in.ReadSlice('\n')
		if !r.midLine && len(chunk) > 0 {
			r.line++
		}
		r.midLine = err != nil && (r.midLine || len(chunk) > 0)
		if !r.skipping {
			r.partial = append(r.partial, chunk...)
		}
		r.skipping = r.skipping && r.midLine
		if len(r.partial) > maxLine {
			r.partial, r.skipping = nil, r.midLine
			return nil, fmt.Errorf("line %d: %w: it is longer than %d MiB", r.line, ErrDamaged, maxLine>>20)
		}
		if errors.Is(err, bufio.ErrBufferFull) {
			continue
		}
		line := bytes.TrimSpace(bytes.TrimPrefix(r.partial, []byte("\ufeff")))
		switch {
		case err != nil && (!errors.Is(err, io.EOF) || len(line) == 0):
			return nil, err
		case err != nil && !json.Valid(line): // a line that lacks only its line end is whole
			return nil, fmt.Errorf("line %d: %w", r.line, ErrTorn)
		}
		if r.partial = r.partial[:0]; len(line) > 0 {
			return line, nil
		}
	}
}
