package watcher

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// snapshot is what was below some paths at one moment. Comparing two, instead of reading meaning into
// the system's events, is what survives renames, new folders and swapped links.
type snapshot struct {
	files map[string]fs.FileInfo // by the path that the user knows; links are followed
	dirs  map[string]bool        // the real folders in which a change would show
}

func scan(roots []string) snapshot {
	s := snapshot{files: map[string]fs.FileInfo{}, dirs: map[string]bool{}}
	for _, root := range roots {
		s.watchAbove(root)
		s.visit(root, nil)
	}
	return s
}

// watchAbove adds the nearest folder above path that exists, in which path would come or go.
func (s snapshot) watchAbove(path string) {
	for dir := filepath.Dir(path); ; dir = filepath.Dir(dir) {
		if target, err := filepath.EvalSymlinks(dir); err == nil {
			s.dirs[target] = true
			return
		} else if dir == filepath.Dir(dir) {
			return
		}
	}
}

// visit passes over what it cannot read: that has just gone, or is not ours to see.
func (s snapshot) visit(path string, above []fs.FileInfo) {
	info, err := os.Lstat(path)
	if err == nil && info.Mode()&fs.ModeSymlink != 0 {
		if target, err := filepath.EvalSymlinks(path); err == nil {
			s.watchAbove(target)
		}
		info, err = os.Stat(path)
	}
	if err != nil || slices.ContainsFunc(above, func(dir fs.FileInfo) bool { return os.SameFile(dir, info) }) {
		return
	}
	if !info.IsDir() {
		s.files[path] = info
		return
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		s.dirs[target] = true
	}
	entries, _ := os.ReadDir(path)
	for _, e := range entries {
		if !ignored(e.Name()) {
			s.visit(filepath.Join(path, e.Name()), append(slices.Clip(above), info))
		}
	}
}

// ignored is for hidden files, editors' scratch files and installed packages.
func ignored(name string) bool {
	return name[0] == '.' || name[0] == '#' || strings.HasSuffix(name, "~") || name == "node_modules"
}

// since returns the files that have come, gone or changed. written holds the names that the system
// reported as written, because two writes can be too close for the file's time to differ.
func (s snapshot) since(old snapshot, written map[string]bool) (changed []string) {
	for path, now := range s.files {
		if !alike(old.files[path], now) || written[path] {
			changed = append(changed, path)
		}
	}
	for path := range old.files {
		if s.files[path] == nil {
			changed = append(changed, path)
		}
	}
	slices.Sort(changed)
	return changed
}

func alike(was, now fs.FileInfo) bool {
	return was != nil && now != nil && os.SameFile(was, now) && was.Size() == now.Size() && was.ModTime().Equal(now.ModTime())
}
