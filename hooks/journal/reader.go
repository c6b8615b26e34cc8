package journal

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"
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
	in      *bufio.Reader
	header  Header
	line    int
	seq     uint64
	partial []byte
}

// NewReader reads the header from r.
func NewReader(r io.Reader) (*Reader, error) {
	tr := &Reader{in: bufio.NewReaderSize(r, 64<<10)}
	if bom, _ := tr.in.Peek(2); string(bom) == "\xff\xfe" || string(bom) == "\xfe\xff" {
		return nil, fmt.Errorf("line 1: %w: it was saved as UTF-16; save it as UTF-8", ErrDamaged)
	}
	line, err := tr.readLine()
	if errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("the file is empty: %w", ErrTorn)
	} else if err != nil {
		return nil, err
	}
	h := &tr.header
	if err := json.Unmarshal(line, h); err != nil || h.Format != Format || h.Version < 1 {
		return nil, fmt.Errorf("line %d: %w: it does not start with a %s header", tr.line, ErrDamaged, Format)
	}
	if h.Version > Version {
		return nil, fmt.Errorf("line %d: %w: the file has version %d, and this release reads up to %d; upgrade Tenon",
			tr.line, ErrVersion, h.Version, Version)
	}
	return tr, nil
}

// Header returns the file's header.
func (r *Reader) Header() Header { return r.header }

// Next returns the next event, or io.EOF or [ErrTorn] at the end. After either, it may be called
// again to follow a file that is growing.
func (r *Reader) Next() (Event, error) {
	line, err := r.readLine()
	if err != nil {
		return Event{}, err
	}
	var e Event
	switch err = json.Unmarshal(line, &e); {
	case err != nil:
	case e.Kind == "" || e.Time.IsZero():
		err = errors.New("an event needs a kind and a time")
	case e.Seq <= r.seq:
		err = fmt.Errorf("event %d comes after event %d", e.Seq, r.seq)
	}
	if err != nil {
		return Event{}, fmt.Errorf("line %d: %w: %w", r.line, ErrDamaged, err)
	}
	r.seq = e.Seq
	return e, nil
}

// readLine returns the next line that isn't blank. It is good until the next call.
func (r *Reader) readLine() ([]byte, error) {
	for {
		chunk, err := r.in.ReadSlice('\n')
		r.partial = append(r.partial, chunk...)
		line := bytes.TrimSpace(bytes.TrimPrefix(r.partial, []byte("\ufeff")))
		switch {
		case len(r.partial) > maxLine:
			return nil, fmt.Errorf("line %d: %w: it is longer than %d MiB", r.line+1, ErrDamaged, maxLine>>20)
		case errors.Is(err, bufio.ErrBufferFull):
			continue
		case err != nil && (!errors.Is(err, io.EOF) || len(line) == 0):
			return nil, err
		case err != nil && !json.Valid(line):
			return nil, fmt.Errorf("line %d: %w", r.line+1, ErrTorn)
		case err == nil:
			r.line++
		default:
			// Whole but for its line end, which is counted if it comes.
			r.partial = r.partial[:0]
			return line, nil
		}
		r.partial = r.partial[:0]
		if len(line) > 0 {
			return line, nil
		}
	}
}
