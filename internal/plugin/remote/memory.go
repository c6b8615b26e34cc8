package remote

import (
	"fmt"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/dustin/go-humanize"
)

// memory returns how much this process has: what is resident on Linux, and elsewhere what Go has taken.
func memory() uint64 {
	var size, resident uint64
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		if _, err := fmt.Sscan(string(statm), &size, &resident); err == nil {
			return resident * uint64(os.Getpagesize()) //nolint:gosec // it is positive
		}
	}
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return samples[0].Value.Uint64() - samples[1].Value.Uint64()
}

// limitMemory has the collector work harder near the limit, and ends the process past it.
func limitMemory(limit uint64) {
	debug.SetMemoryLimit(int64(limit - min(memory(), limit/2))) //nolint:gosec // the catalog has checked it
	for range time.Tick(50 * time.Millisecond) {
		if used := memory(); used > limit {
			fmt.Fprintf(os.Stderr, "the plugin uses %s of memory, and its limit in the plugin file is %s\n", humanize.IBytes(used), humanize.IBytes(limit))
			os.Exit(1)
		}
	}
}
