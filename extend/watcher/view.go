package watcher

import (
	"crypto/sha256"
	"os"
	"time"
)

const (
	// coarsest is the longest step in which a file system counts time: FAT's.
	coarsest = 2 * time.Second
	maxSum   = 1 << 20
)

// view is what a worker last saw of a tree. It gets no events from the system, so it keeps the sums
// of files so new that another write could leave their time as it is.
type view struct {
	last snapshot
	sums map[string][sha256.Size]byte
}

// update scans, and returns what has changed. It adds to written.
func (v *view) update(root string, written map[string]bool) []string {
	began := time.Now()
	now, sums := scan([]string{root}), map[string][sha256.Size]byte{}
	for path, info := range now.files {
		was, summed := v.sums[path]
		recent := began.Sub(info.ModTime()).Abs() < coarsest
		if !summed && !recent || !info.Mode().IsRegular() || info.Size() > maxSum {
			continue
		}
		content, err := os.ReadFile(path)
		if err != nil {
			continue
		}
		sum := sha256.Sum256(content)
		if summed && sum != was {
			written[path] = true
		}
		if recent {
			sums[path] = sum
		}
	}
	changed := now.since(v.last, written)
	v.last, v.sums = now, sums
	return changed
}
