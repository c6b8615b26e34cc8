package recorder

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/base/protect"
)

const (
	maxOpen     = 1024     // unfinished runs that a snapshot carries
	writeBytes  = 64 << 10 // how much is encoded before it is written
	retryEvery  = time.Second
	stampLayout = "20060102T150405.000000"
)

// File is a sink that writes trace files, and rotates and prunes them.
type File struct {
	Dir      string
	MaxBytes int64 // of one file, not counting its snapshot
	MaxFiles int   // in the folder
	Log      *slog.Logger
	// Booting keeps all in the first part until the boot has ended. That part is not pruned while the process runs.
	Booting bool

	warned atomic.Pointer[chan struct{}] // set by a failure, and closed once that is logged

	mu     sync.Mutex // guards all below
	file   *os.File
	header journal.Header
	stem   string
	size   int64
	done   bool
	retry  time.Time // when to try again after a failure; zero while all is well
	state  journal.State
	open   []record // what has started and not ended, in order
	enc    encoder
	buf    []byte
}

// Write writes events that no recorder has.
func (f *File) Write(events []journal.Event) {
	f.write(slices.Values(lo.Map(events, func(e journal.Event, _ int) record { return wholeRecord(&e) })), time.Time{})
}

// write implements [Sink]. After a failure it warns once, and loses events until it can begin another part.
func (f *File) write(records iter.Seq[record], start time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.done {
		return
	}
	f.enc.start = start
	var err error
	healthy, down := f.retry.IsZero(), time.Now().Before(f.retry)
	for c := range records {
		if !down && err == nil {
			err = f.append(&c)
		}
		f.track(&c)
	}
	if err == nil {
		err = f.flush()
	}
	if err != nil {
		f.closeFile()
		f.retry = time.Now().Add(retryEvery)
	} else if f.file != nil {
		f.retry = time.Time{}
	}
	if err != nil && healthy {
		f.header.Part++ // a part that is missing tells readers that events are
		warned := make(chan struct{})
		f.warned.Store(&warned)
		// The logger is user code, which may record: the queue must keep moving meanwhile.
		go func() {
			defer close(warned)
			defer protect.Catch(new(error)) // as in logSink.log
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

func (f *File) append(c *record) (err error) {
	if f.file == nil || !f.Booting && f.size+int64(len(f.buf)) >= max(f.MaxBytes, 1) {
		if err := f.rotate(c.event(f.enc.start).Time); err != nil {
			return err
		}
	}
	f.buf, err = f.enc.append(f.buf, c)
	if err == nil && len(f.buf) >= writeBytes {
		return f.flush()
	}
	return err
}

func (f *File) track(c *record) {
	switch c.kind() {
	case journal.KindEmit, journal.KindStart:
		if len(f.open) < maxOpen {
			f.open = append(f.open, *c)
		}
	case journal.KindEmitted, journal.KindRun:
		f.Booting = f.Booting && (c.kind() != journal.KindEmitted || c.event(f.enc.start).Hook != order.DidReady.String())
		// What ends is most often what began last.
		i := len(f.open) - 1
		for i >= 0 && f.open[i].seq > c.ref {
			i--
		}
		if i >= 0 && f.open[i].seq == c.ref {
			f.open = slices.Delete(f.open, i, i+1)
		}
	case journal.KindRequest:
	case journal.KindDropped:
		// A flood is made of emits. Those whose ends were lost would fill every later snapshot.
		f.open = slices.DeleteFunc(f.open, func(open record) bool { return open.event(f.enc.start).Hook != "" })
		fallthrough
	default:
		f.state.Apply(*c.whole)
	}
}

func (f *File) flush() error {
	if len(f.buf) == 0 {
		return nil
	}
	n, err := f.file.Write(f.buf)
	f.size += int64(n)
	f.buf = f.buf[:0]
	if cap(f.buf) > 2*writeBytes {
		f.buf = nil
	}
	return err
}

// rotate starts the next file with a snapshot, so that it can be replayed alone.
func (f *File) rotate(now time.Time) error {
	if f.stem == "" {
		f.header = journal.Header{Format: journal.Format, Version: journal.Version, PID: os.Getpid(), Started: now}
		f.stem = fmt.Sprintf("trace-%s-%d", now.UTC().Format(stampLayout), f.header.PID)
	} else if f.file != nil {
		if err := errors.Join(f.flush(), f.file.Close()); err != nil {
			return err
		}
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
	snapshot := slices.Clone(f.open)
	for _, e := range f.state.Snapshot() {
		snapshot = append(snapshot, wholeRecord(&e))
	}
	f.header.Snapshot = len(snapshot)
	var err error
	f.buf, err = appendJSON(f.buf, f.header)
	for i := range inOrder(snapshot) {
		if err == nil {
			f.buf, err = f.enc.append(f.buf, &snapshot[i])
		}
	}
	if err := errors.Join(err, f.flush()); err != nil {
		return errors.Join(err, os.Remove(f.file.Name())) // or a full disk would gather one a second
	}
	f.size = 0
	prune(f.Dir, f.MaxFiles, filepath.Base(f.file.Name()))
	return nil
}

// Close implements [Sink].
func (f *File) Close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closeFile()
	f.done, f.state, f.open = true, journal.State{}, nil
}

func (f *File) closeFile() {
	if f.file != nil {
		_ = f.file.Close() // all that could be written has been
	}
	f.file, f.buf = nil, nil
}
