package tracefile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

// Poll is how often a followed file is looked at.
const Poll = 50 * time.Millisecond

// ErrStop ends a stream early, and is no error of [Stream.Read].
var ErrStop = errors.New("stop reading")

// Stream reads parts one after another, and gives each event once.
type Stream struct {
	// Event takes each event. Where parts are missing it gets a dropped event with no count.
	Event func(*journal.Event) error
	Warnf func(format string, args ...any)
	// Idle makes the stream follow the trace until ctx ends. It is called before each wait.
	Idle func() error

	seq  uint64
	time time.Time
}

// Read reads the parts, and if it follows, those that come after them.
func (s *Stream) Read(ctx context.Context, parts Trace) error {
	var path, previous string
	for i := 0; i < len(parts) || s.Idle != nil; i++ {
		if i < len(parts) {
			path = parts[i].Path
		} else if path = after(path); path == "" {
			return errors.New("the trace files were removed while they were followed")
		}
		err := s.readFile(ctx, path, previous)
		switch {
		case errors.Is(err, ErrStop):
			return nil
		case errors.Is(err, fs.ErrNotExist) && after(path) != "":
			s.Warnf("%s was removed before it could be read", path)
		case errors.Is(err, journal.ErrTorn) && len(parts) > 1:
			s.Warnf("%v; it is left out", err)
		case err != nil:
			return err
		default:
			previous = path
		}
	}
	return nil
}

func (s *Stream) readFile(ctx context.Context, path, previous string) error {
	f, r, err := open(path)
	for errors.Is(err, journal.ErrTorn) && s.Idle != nil { // its header is on its way
		if err = s.wait(ctx); err == nil {
			f, r, err = open(path)
		}
	}
	if err != nil {
		return err
	}
	defer f.Close()
	if err := s.noteGap(previous, path); err != nil {
		return err
	}
	complete := s.Idle == nil
	for ctx.Err() == nil {
		e, err := r.Next()
		switch {
		case err == nil && e.Seq <= s.seq: // a snapshot restates it
		case err == nil:
			s.seq, s.time = e.Seq, e.Time
			err = s.Event(&e)
		case !errors.Is(err, io.EOF) && !errors.Is(err, journal.ErrTorn):
			err = fmt.Errorf("%s: %w", path, err)
		case complete:
			if errors.Is(err, journal.ErrTorn) {
				s.Warnf("%s: %v and is left out: the process was killed, or is writing", path, err)
			}
			return nil
		case after(path) != "":
			// The host finishes a part before it makes the next, so one more pass gets the rest.
			complete, err = true, nil
		default:
			if err = intact(f); err == nil {
				err = s.wait(ctx)
			}
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (s *Stream) noteGap(previous, path string) error {
	from, to := numberOf(previous)+1, numberOf(path)-1
	if previous == "" || from > to {
		return nil
	}
	text := fmt.Sprintf("parts %d to %d are missing", from, to)
	if from == to {
		text = fmt.Sprintf("part %d is missing", from)
	}
	s.Warnf("%s before %s", text, path)
	return s.Event(&journal.Event{Kind: journal.KindDropped, Seq: s.seq, Time: s.time, Detail: text})
}

func (s *Stream) wait(ctx context.Context) error {
	if err := s.Idle(); err != nil {
		return err
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(Poll):
		return nil
	}
}

// after returns the first part that is there after path, or "".
func after(path string) string {
	if number := numberOf(path); number > 0 {
		for _, sibling := range siblings(path) {
			if numberOf(sibling) > number {
				return sibling
			}
		}
	}
	return ""
}

// intact fails for a file that has shrunk, in which a follower would wait for ever.
func intact(f *os.File) error {
	read, seekErr := f.Seek(0, io.SeekCurrent)
	info, err := f.Stat()
	if err = errors.Join(seekErr, err); err == nil && info.Size() < read {
		return fmt.Errorf("%s was truncated while it was followed", f.Name())
	}
	return err
}
