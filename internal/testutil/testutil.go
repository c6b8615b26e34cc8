// Package testutil holds what the project's own tests share.
package testutil

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

// patience is how long a test waits for what should come at once. It is no measure of speed.
const patience = 30 * time.Second

// Notes is a list that many goroutines can add to.
type Notes struct {
	mu    sync.Mutex
	lines []string
}

// Add appends a line.
func (n *Notes) Add(line string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.lines = append(n.lines, line)
}

// Write appends p as a line, so that Notes can collect a log.
func (n *Notes) Write(p []byte) (int, error) {
	n.Add(string(p))
	return len(p), nil
}

// Take returns the lines and forgets them.
func (n *Notes) Take() []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	lines := n.lines
	n.lines = nil
	return lines
}

// Has reports whether one line holds all of parts.
func (n *Notes) Has(parts ...string) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.ContainsFunc(n.lines, func(line string) bool {
		return !slices.ContainsFunc(parts, func(p string) bool { return !strings.Contains(line, p) })
	})
}

// Expect takes the lines, and fails the test unless they are want.
func (n *Notes) Expect(t testing.TB, want ...string) {
	t.Helper()
	Equal(t, n.Take(), want)
}

// Equal fails the test with a diff. A nil slice or map equals an empty one.
func Equal[T any](t testing.TB, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// OK ends the test if err is not nil.
func OK(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("unexpected error: %v", err)
	}
}

// Fails ends the test unless err wraps target, which may be nil, and its text holds all of parts.
func Fails(t testing.TB, err, target error, parts ...string) {
	t.Helper()
	if err == nil || target != nil && !errors.Is(err, target) {
		t.Fatalf("got error %v, want one that wraps %v", err, target)
	}
	for _, p := range parts {
		if !strings.Contains(err.Error(), p) {
			t.Fatalf("the error lacks %q:\n%v", p, err)
		}
	}
}

// Eventually waits for a condition that has no channel to wait on.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	tick, deadline := time.NewTicker(time.Millisecond), time.Now().Add(patience)
	defer tick.Stop()
	for !done() {
		if now := <-tick.C; now.After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Recv waits for a value.
func Recv[T any](t testing.TB, ch <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-ch:
	case <-time.After(patience):
		t.Fatal("gave up waiting on a channel")
	}
	return value
}

// Async runs fn in a goroutine, and returns where its result will be.
func Async[T any](fn func() T) <-chan T {
	result := make(chan T, 1)
	go func() { result <- fn() }()
	return result
}

// Dir returns a new folder that holds files, given by path and content.
func Dir(t testing.TB, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		WriteFile(t, filepath.Join(dir, name), content)
	}
	return dir
}

// WriteFile writes a file, and the folders above it.
func WriteFile(t testing.TB, path, content string) {
	t.Helper()
	OK(t, os.MkdirAll(filepath.Dir(path), 0o750))
	OK(t, os.WriteFile(path, []byte(content), 0o600))
}
