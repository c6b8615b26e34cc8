package watcher

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/fsnotify/fsnotify"
	"github.com/samber/lo"
)

// maxDelays is how many debounce periods a file that never rests can put off its report.
const maxDelays = 10

// Tree watches files and folders without an app. Plugins use [Watcher].
type Tree struct {
	notify   *fsnotify.Watcher
	roots    []string
	debounce time.Duration
	last     snapshot
	watched  map[string]fs.FileInfo
}

// NewTree begins to watch paths, which need not exist yet. Close it when done.
func NewTree(debounce time.Duration, paths ...string) (*Tree, error) {
	t := &Tree{debounce: debounce}
	for _, path := range paths {
		abs, err := filepath.Abs(path)
		if err != nil {
			return nil, err
		}
		t.roots = append(t.roots, abs)
	}
	var err error
	if t.notify, err = fsnotify.NewWatcher(); err != nil {
		return nil, fmt.Errorf("watch %q: %w", paths, err)
	}
	if t.last, err = t.look(); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

// look scans until it has found no new folder, so that no file slips into one before it is watched.
func (t *Tree) look() (snapshot, error) {
	for again := false; ; again = true {
		s := scan(t.roots)
		settled := again && maps.EqualFunc(s.dirs, t.watched, os.SameFile)
		// These go first: a folder that has moved would keep its watch, under the old name.
		for dir, was := range t.watched {
			if !os.SameFile(was, s.dirs[dir]) {
				_ = t.notify.Remove(dir) // it may have gone by itself
			}
		}
		t.watched = s.dirs
		for dir := range s.dirs {
			// Added again each time: a new folder may have the name and the number of an old one.
			err := t.notify.Add(dir)
			// A folder on the way may be of a kind that cannot be watched, which must not cost the rest.
			matters := s.whole[dir] || errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EMFILE)
			if err != nil && matters && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) {
				return s, fmt.Errorf("watch %s: %w; on Linux, see fs.inotify.max_user_watches", dir, err)
			}
		}
		if settled {
			return s, nil
		}
	}
}

// Next waits until files have come, gone or changed and then been quiet, and returns their absolute
// paths in order. What changes between two calls is not lost. It is for one goroutine.
func (t *Tree) Next(ctx context.Context) ([]string, error) {
	changed, _, err := t.next(ctx)
	return changed, err
}

// next also returns those of the changes that a scan alone would not show.
func (t *Tree) next(ctx context.Context) (changed, hidden []string, err error) {
	for {
		written, err := t.awaitQuiet(ctx)
		if err != nil {
			return nil, nil, err
		}
		now, err := t.look()
		if err != nil {
			return nil, nil, err
		}
		changed = now.since(t.last, written)
		hidden = lo.Filter(changed, func(path string, _ int) bool { return alike(t.last.files[path], now.files[path]) })
		if t.last = now; len(changed) > 0 {
			return changed, hidden, nil
		}
	}
}

func (t *Tree) awaitQuiet(ctx context.Context) (map[string]bool, error) {
	written := map[string]bool{}
	var quiet, overdue <-chan time.Time
	for {
		open := true
		var e fsnotify.Event
		select {
		case e, open = <-t.notify.Events:
		case _, open = <-t.notify.Errors: // events were lost, and the scan finds what they were about
		case <-quiet:
			return written, nil
		case <-overdue:
			return written, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if !open {
			return nil, fsnotify.ErrClosed
		}
		name := filepath.Clean(e.Name)
		if e.Name != "" && !t.last.concerns(name) {
			continue
		}
		if e.Has(fsnotify.Write) {
			written[name] = true
		}
		if quiet = time.After(t.debounce); overdue == nil {
			overdue = time.After(maxDelays * t.debounce)
		}
	}
}

// Close ends the watch.
func (t *Tree) Close() error { return t.notify.Close() }
