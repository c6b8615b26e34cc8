package recorder

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

const (
	maxOpen     = 1024     // unfinished runs that a snapshot carries
	writeBytes  = 32 << 10 // how much is encoded before it is written
	stampLayout = "20060102T150405.000000"
)

// File is a sink that writes trace files, and rotates and prunes them.
type File struct {
	Dir      string
	MaxBytes int64 // of one file, not counting its snapshot
	MaxFiles int   // in the folder
	Log      *slog.Logger

	warned atomic.Pointer[chan struct{}] // set by a failure, and closed once that is logged

	mu     sync.Mutex // guards all below
	file   *os.File
	header journal.Header
	stem   string
	size   int64
	done   bool
	state  journal.State
	open   map[uint64]journal.Event // what has started and not ended
	buf    bytes.Buffer
}

// Write implements [Sink]. After a failure it warns once and writes no more.
func (f *File) Write(events []journal.Event) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.done {
		return
	}
	if err := f.write(events); err != nil {
		f.close()
		warned := make(chan struct{})
		f.warned.Store(&warned)
		// The logger is user code, which may record: the queue must keep moving meanwhile.
		go func() {
			defer close(warned)
			defer func() { _ = recover() }() // as in logSink.log
			cmp.Or(f.Log, slog.Default()).Warn("the journal is not being written to disk", "dir", f.Dir, "error", err)
		}()
	}
}

func (f *File) awaitWarning(ctx context.Context) {
	if warned := f.warned.Load(); warned != nil {
		select {
		case <-*warned:
		case <-ctx.Done():
		}
	}
}

func (f *File) write(events []journal.Event) error {
	enc := json.NewEncoder(&f.buf)
	for i := range events {
		e := &events[i]
		if f.file == nil || f.size+int64(f.buf.Len()) >= max(f.MaxBytes, 1) {
			if err := f.rotate(e.Time); err != nil {
				return err
			}
		}
		if err := enc.Encode(e); err != nil {
			return err
		}
		if f.track(e); f.buf.Len() >= writeBytes {
			if err := f.flush(); err != nil {
				return err
			}
		}
	}
	return f.flush()
}

func (f *File) track(e *journal.Event) {
	f.state.Apply(*e)
	switch e.Kind {
	case journal.KindEmit, journal.KindStart:
		if len(f.open) < maxOpen {
			f.open[e.Seq] = *e
		}
	case journal.KindEmitted, journal.KindRun:
		delete(f.open, e.Ref)
	case journal.KindDropped:
		// A flood is made of emits. Those whose ends were lost would fill every later snapshot.
		maps.DeleteFunc(f.open, func(_ uint64, open journal.Event) bool { return open.Hook != "" })
	default:
	}
}

func (f *File) flush() error {
	n, err := f.buf.WriteTo(f.file)
	f.size += n
	if f.buf.Cap() > 4*writeBytes {
		f.buf = bytes.Buffer{}
	}
	return err
}

// rotate starts the next file with a snapshot, so that it can be replayed alone.
func (f *File) rotate(now time.Time) error {
	if f.file == nil {
		f.header = journal.Header{Format: journal.Format, Version: journal.Version, PID: os.Getpid(), Started: now}
		f.stem = fmt.Sprintf("trace-%s-%d", now.UTC().Format(stampLayout), f.header.PID)
		f.open = map[uint64]journal.Event{}
	} else if err := errors.Join(f.flush(), f.file.Close()); err != nil {
		return err
	}
	if err := os.MkdirAll(f.Dir, 0o750); err != nil {
		return err
	}
	for err := fs.ErrExist; err != nil; {
		if !errors.Is(err, fs.ErrExist) {
			return err
		}
		f.header.Part++
		name := filepath.Join(f.Dir, fmt.Sprintf("%s-%04d.jsonl", f.stem, f.header.Part))
		f.file, err = os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o640)
	}
	snapshot := slices.AppendSeq(f.state.Snapshot(), maps.Values(f.open))
	slices.SortFunc(snapshot, bySeq)
	f.header.Snapshot = len(snapshot)
	enc := json.NewEncoder(&f.buf)
	err := enc.Encode(f.header)
	for i := range snapshot {
		err = errors.Join(err, enc.Encode(&snapshot[i]))
	}
	err = errors.Join(err, f.flush())
	f.size = 0
	prune(f.Dir, f.MaxFiles, filepath.Base(f.file.Name()))
	return err
}

// Close implements [Sink].
func (f *File) Close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.close()
}

func (f *File) close() {
	if f.done = true; f.file != nil {
		_ = f.file.Close() // all that could be written has been
		f.file = nil
	}
	f.state, f.open = journal.State{}, nil
}
