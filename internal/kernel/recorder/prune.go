package recorder

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/process"
)

// Files returns the trace files in dir, from the one written longest ago to the newest.
func Files(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	var names []string
	written := map[string]time.Time{}
	for _, e := range entries {
		if !strings.HasPrefix(e.Name(), "trace-") || !strings.HasSuffix(e.Name(), ".jsonl") {
			continue
		}
		if info, err := e.Info(); err == nil && info.Mode().IsRegular() {
			name := filepath.Join(dir, e.Name())
			names, written[name] = append(names, name), info.ModTime()
		}
	}
	slices.SortStableFunc(names, func(a, b string) int { return written[a].Compare(written[b]) })
	return names, err
}

// prune removes the oldest files past keep. It spares the first and the last file of each running
// process, and files that a person has renamed.
func prune(dir string, keep int, current string) {
	names, _ := Files(dir) // a folder that cannot be listed cannot be pruned
	names = slices.DeleteFunc(names, func(name string) bool { return pidOf(name) <= 0 })
	last := map[int]string{}
	for _, name := range names {
		last[pidOf(name)] = name
	}
	extra := len(names) - keep
	for _, name := range names {
		pid := pidOf(name)
		latest := filepath.Base(lo.Ternary(pid == os.Getpid(), current, last[pid]))
		boot := latest[:strings.LastIndexByte(latest, '-')] + "-0001.jsonl"
		inUse := slices.Contains([]string{latest, boot}, filepath.Base(name)) && (pid == os.Getpid() || process.Running(pid))
		if extra > 0 && !inUse && os.Remove(name) == nil {
			extra--
		}
	}
}

var traceName = regexp.MustCompile(`^trace-\d{8}T\d{6}\.\d{6}-(\d+)-\d+\.jsonl$`)

// pidOf returns 0 for a name that File would not have given.
func pidOf(name string) int {
	pid, _ := strconv.Atoi(lo.LastOrEmpty(traceName.FindStringSubmatch(filepath.Base(name))))
	return pid
}
