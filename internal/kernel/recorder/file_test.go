package recorder

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
)

const warning = "the journal is not being written to disk"

func toFile(dir string, maxBytes int64, maxFiles int, h *logs) *Recorder {
	r := New(1 << 12)
	r.Attach(&File{Dir: dir, MaxBytes: maxBytes, MaxFiles: maxFiles, Log: slog.New(h)})
	return r
}

// churn records a seeded mix of registrations, undos and finished runs.
func churn(r *Recorder, n int) {
	rng := rand.New(rand.NewPCG(5, 6))
	var live []uint64
	for i := range n {
		if len(live) > rng.IntN(10) {
			add(r, journal.Event{Kind: journal.KindUndo, Ref: live[0]})
			live = live[1:]
		} else {
			live = append(live, add(r, journal.Event{Kind: journal.KindEffect, Type: "route", Name: fmt.Sprint("GET /", i)}))
		}
		add(r, journal.Event{Kind: journal.KindEmitted, Ref: add(r, journal.Event{Kind: journal.KindEmit, Hook: "tick"})})
	}
}

func TestEachPartReplaysAlone(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "run")
	r := toFile(dir, 4096, 1000, &logs{})
	stuck := add(r, journal.Event{Kind: journal.KindStart, Type: "gate"})
	churn(r, 300)
	r.Close(t.Context())

	all, names := r.Events(0), traces(t, dir)
	if len(names) < 5 {
		t.Fatalf("only %d files", len(names))
	}
	var joined []journal.Event
	for i, name := range names {
		header, events := readTrace(t, name)
		equal(t, [2]int{header.Part, header.PID}, [2]int{i + 1, os.Getpid()})
		equal(t, events[0].Seq, stuck)
		joined = append(joined, events[header.Snapshot:]...)
		equal(t, fold(events).Snapshot(), fold(all[:len(joined)]).Snapshot())
	}
	equal(t, joined, all)
}

func TestDiskIsBounded(t *testing.T) {
	dir := t.TempDir()
	r := toFile(dir, 4096, 3, &logs{})
	churn(r, 1000)
	r.Close(t.Context())
	names := traces(t, dir)
	equal(t, len(names), 3)
	for _, name := range names {
		// The snapshot holds at most ten routes.
		if size := lo.Must(os.Stat(name)).Size(); size > 4096+2048 {
			t.Errorf("%s has %d bytes", name, size)
		}
	}
	_, events := readTrace(t, names[2])
	equal(t, fold(events).Snapshot(), r.State().Snapshot())
}

func TestEmitsWhoseEndsWereDroppedLeaveTheSnapshot(t *testing.T) {
	dir := t.TempDir()
	r := toFile(dir, 1, 1, &logs{})
	add(r, journal.Event{Kind: journal.KindStart, Type: "gate"})
	add(r, journal.Event{Kind: journal.KindEmit, Hook: "tick"})
	add(r, journal.Event{Kind: journal.KindDropped, Count: 1})
	add(r, journal.Event{Kind: journal.KindCommit})
	r.Close(t.Context())
	_, events := readTrace(t, traces(t, dir)[1])
	equal(t, seqs(events), []uint64{1, 3, 4})
}

func TestPruneSparesWhatIsNotItsToRemove(t *testing.T) {
	child := exec.Command(os.Args[0], "-test.list=^$")
	if err := child.Run(); err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	part := func(pid, n int) string { return fmt.Sprintf("trace-20260301T093000.000000-%d-%04d.jsonl", pid, n) }
	ended, alive := child.Process.Pid, os.Getppid()
	oldestFirst := []struct {
		name string
		kept bool
	}{
		{"notes.txt", true},
		{"trace-bug.jsonl", true},
		{fmt.Sprintf("trace-bug-%d-keep.jsonl", ended), true},
		{part(alive, 1), true},
		{part(alive, 2), false},
		{part(alive, 3), true},
		{part(ended, 1), false},
		{part(ended, 2), true},
	}
	for i, f := range oldestFirst {
		name, written := filepath.Join(dir, f.name), time.Unix(int64(1e9+i), 0)
		lo.Must0(os.WriteFile(name, nil, 0o600))
		lo.Must0(os.Chtimes(name, written, written))
	}
	r := toFile(dir, 4096, 4, &logs{})
	flood(r, journal.KindCommit, 1)
	r.Close(t.Context())
	for _, f := range oldestFirst {
		if _, err := os.Stat(filepath.Join(dir, f.name)); (err == nil) != f.kept {
			t.Errorf("%s: want kept = %v, got %v", f.name, f.kept, err)
		}
	}
}

// unwritable returns a folder that even root cannot make.
func unwritable(t *testing.T) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "file")
	lo.Must0(os.WriteFile(file, nil, 0o600))
	return filepath.Join(file, "run")
}

func TestOneWarningIsLoggedBeforeFlushOrCloseReturns(t *testing.T) {
	for _, wait := range []func(*Recorder, context.Context){(*Recorder).Flush, (*Recorder).Close} {
		synctest.Test(t, func(t *testing.T) {
			h, open := &logs{}, make(chan struct{})
			r := toFile(unwritable(t), 4096, 3, h)
			h.then = func() {
				<-open
				flood(r, journal.KindUndo, 2*queueLimit+10) // more than may wait for the file
			}
			flood(r, journal.KindEffect, 3)
			returned := make(chan []string, 1)
			go func() { wait(r, t.Context()); returned <- h.messages() }()
			synctest.Wait()
			close(open)
			equal(t, <-returned, []string{warning})
			r.Close(t.Context())
			equal(t, h.messages(), []string{warning})
			equal(t, len(r.State().Snapshot()), 3)
		})
	}
}

func TestCloseGivesUpOnAStuckWarning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		open := make(chan struct{})
		h := &logs{then: func() { <-open }}
		r := toFile(unwritable(t), 4096, 3, h)
		flood(r, journal.KindEffect, 1)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		r.Close(ctx)
		equal(t, h.messages(), nil)
		close(open)
	})
}

func TestAFolderThatGoesBadLaterWarnsOnce(t *testing.T) {
	dir, h := filepath.Join(t.TempDir(), "run"), &logs{}
	r := toFile(dir, 512, 3, h)
	flood(r, journal.KindCommit, 1)
	r.Flush(t.Context())
	lo.Must0(os.RemoveAll(dir))
	lo.Must0(os.WriteFile(dir, nil, 0o600))
	churn(r, 100)
	r.Close(t.Context())
	equal(t, h.messages(), []string{warning})
}
