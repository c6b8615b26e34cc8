package main

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
	"github.com/tenonfx/tenon/internal/testutil"
)

// writeTrace writes n events to one file: emits with one handler each, and a route that comes and
// goes, all behind a gate that never ends, so that the waterfall holds as much as it ever does.
func writeTrace(b *testing.B, n uint64) string {
	file := recorder.File{Dir: b.TempDir(), MaxBytes: 1 << 40, MaxFiles: 1}
	var seq uint64
	var batch []journal.Event
	add := func(e journal.Event) journal.Event {
		seq++
		e.Seq, e.Time, e.Instance, e.At = seq, time.Unix(1772357400, int64(seq)*1001).UTC(), 2, "orders/plugin.go:69"
		batch = append(batch, e)
		return e
	}
	end := func(kind journal.Kind, e journal.Event) {
		e.Kind, e.Ref, e.Duration, e.Outcome = kind, e.Seq, time.Duration(seq+1-e.Seq)*1000, journal.OK
		add(e)
	}
	add(journal.Event{Kind: journal.KindStart, Owner: "db", Type: "gate", Name: "dial"})
	for seq < n {
		route := add(journal.Event{Kind: journal.KindEffect, Owner: "orders", Type: "route", Name: "GET /orders"})
		for range 12 {
			emit := add(journal.Event{Kind: journal.KindEmit, Owner: "orders", Hook: "orderPlaced"})
			end(journal.KindRun, add(journal.Event{Kind: journal.KindStart, Owner: "audit", Type: "handler", Name: "record", Hook: emit.Hook, Cause: emit.Seq}))
			end(journal.KindEmitted, emit)
		}
		end(journal.KindUndo, route)
		file.Write(batch)
		batch = batch[:0]
	}
	file.Close()
	files, err := recorder.Files(file.Dir)
	testutil.OK(b, err)
	return files[0]
}

// BenchmarkRead runs the built command, and reports the peak resident memory of its process.
// That is an upper bound: Linux starts a child's count at the size of its parent.
func BenchmarkRead(b *testing.B) {
	program := filepath.Join(b.TempDir(), "tenon")
	testutil.OK(b, exec.Command("go", "build", "-o", program, ".").Run())
	for _, n := range []uint64{100_000, 1_000_000} {
		file := writeTrace(b, n)
		for _, args := range [][]string{{"trace"}, {"trace", "--json"}, {"trace", "--chrome"}, {"trace", "diff", file}, {"replay"}} {
			b.Run(fmt.Sprintf("%s/%d", strings.Join(args[:min(len(args), 2)], " "), n), func(b *testing.B) {
				var peak float64
				var cpu time.Duration
				for b.Loop() {
					cmd := exec.Command(program, append(args, file)...)
					testutil.OK(b, cmd.Run())
					peak = max(peak, float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)*1024)
					cpu += cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
				}
				b.ReportMetric(cpu.Seconds()/float64(b.N), "cpu-s/op")
				if b.ReportMetric(peak/1e6, "peak-MB"); peak > 100e6 {
					b.Error("over 100 MB")
				}
			})
		}
	}
}
