// Package tracefile finds the files that a process left, and reads them as one stream.
package tracefile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// ErrNone means that the run folder holds no trace.
var ErrNone = errors.New("no trace files")

// Trace is the parts that one process wrote, as far as they are still there, in order.
type Trace []Part

// Find returns the traces in the run folder, each by its last file, the newest first.
func Find(cmd *cobra.Command) ([]string, error) {
	dir, err := cli.RunDir(cmd)
	if err != nil {
		return nil, err
	}
	files, err := recorder.Files(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("read the run folder: %w", err)
	}
	if len(files) == 0 {
		return nil, fmt.Errorf("%w in %s; run the app first, name a FILE, or set --run-dir or TENON_RUN_DIR", ErrNone, dir)
	}
	slices.Reverse(files)
	seen := map[string]bool{}
	return slices.DeleteFunc(files, func(file string) bool {
		stem, _ := split(file)
		was := seen[stem]
		seen[stem] = true
		return was
	}), nil
}

// Load reads the headers of path and of the other parts beside it. It also returns which is path.
func Load(path string) (t Trace, index int, err error) {
	given, err := readPart(path)
	// A process that is killed as it rotates leaves a last part without a header.
	if err != nil && !errors.Is(err, journal.ErrTorn) {
		return nil, 0, err
	}
	given.Err = err
	_, number := split(path)
	for _, sibling := range siblings(path) {
		if _, n := split(sibling); n != number {
			p, err := readPart(sibling)
			if p.Err = err; errors.Is(err, fs.ErrNotExist) {
				continue // pruned just now
			}
			if t = append(t, p); n < number {
				index++
			}
		}
	}
	return slices.Insert(t, index, given), index, nil
}

// split returns what the names of a process's files share, and the number of this part.
// A file that was renamed stands alone, and has the number 0.
func split(path string) (stem string, part int) {
	name, ok := strings.CutSuffix(filepath.Base(path), ".jsonl")
	fields := strings.Split(name, "-")
	if ok && len(fields) == 4 && fields[0] == "trace" {
		if part, err := strconv.Atoi(fields[3]); err == nil && part > 0 {
			return strings.Join(fields[:3], "-"), part
		}
	}
	return filepath.Base(path), 0
}

// siblings returns the parts of the process that wrote path, in order.
func siblings(path string) (paths []string) {
	stem, _ := split(path)
	entries, _ := os.ReadDir(filepath.Dir(path)) // a file can be readable in a folder that is not
	for _, e := range entries {
		if s, part := split(e.Name()); s == stem && part > 0 {
			paths = append(paths, filepath.Join(filepath.Dir(path), e.Name()))
		}
	}
	slices.SortFunc(paths, func(a, b string) int { return numberOf(a) - numberOf(b) })
	return paths
}

func numberOf(path string) int {
	_, part := split(path)
	return part
}

// Complete offers trace files to a shell, for a command that takes up to n.
func Complete(n int) cobra.CompletionFunc {
	return func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		if len(args) >= n {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return []string{"jsonl"}, cobra.ShellCompDirectiveFilterFileExt
	}
}
