package tracefile

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

// Part is one file of a trace.
type Part struct {
	Path   string
	Header journal.Header
	// First is the first event after the snapshot. Its Seq is 0 if there is none to be read.
	First journal.Event
	// Err says why the header can't be read. It matters only to a command that needs this part.
	Err error
}

func open(path string) (*os.File, *journal.Reader, error) {
	// Before opening it: that would wait for ever on a pipe.
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, nil, fmt.Errorf("%s is a folder; name a file in it, or use --run-dir", path)
	} else if err == nil && !info.Mode().IsRegular() {
		return nil, nil, fmt.Errorf("%s is not a regular file; save the trace to one", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	r, err := journal.NewReader(f)
	if err != nil {
		_ = f.Close()
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, r, nil
}

func readPart(path string) (Part, error) {
	f, r, err := open(path)
	if err != nil {
		return Part{Path: path}, err
	}
	defer f.Close()
	p := Part{Path: path, Header: r.Header()}
	for i := 0; ; i++ {
		e, err := r.Next()
		if err != nil {
			return p, nil // whoever reads the events reports it
		}
		if p.Header.Started.IsZero() {
			p.Header.Started = e.Time
		}
		if i >= p.Header.Snapshot {
			p.First = e
			return p, nil
		}
	}
}

// Precedes reports whether next is the part right after p.
func (p *Part) Precedes(next *Part) bool { return numberOf(next.Path) == numberOf(p.Path)+1 }

// Started returns when the process began its trace. Offsets count from it.
func (t Trace) Started() time.Time {
	for i := range t {
		if t[i].Err == nil {
			return t[i].Header.Started
		}
	}
	return time.Time{}
}

// ended returns the time of the last event, from the end of the file alone.
func (t Trace) ended() time.Time {
	for _, p := range slices.Backward(t) {
		for _, line := range slices.Backward(bytes.Split(tail(p.Path), []byte("\n"))) {
			var e journal.Event
			if json.Unmarshal(line, &e) == nil && !e.Time.IsZero() && e.Seq >= p.First.Seq && p.First.Seq > 0 {
				return e.Time
			}
		}
	}
	return t.Started()
}

// tail returns the end of a file, or nothing if it can't be read.
func tail(path string) []byte {
	f, _, err := open(path)
	if err != nil {
		return nil
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil
	}
	buf := make([]byte, min(info.Size(), 256<<10))
	n, _ := f.ReadAt(buf, info.Size()-int64(len(buf)))
	return buf[:n]
}
