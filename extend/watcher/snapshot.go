package watcher

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// snapshot is what was below some paths at one moment. Comparing two, instead of reading meaning into
// the system's events, is what survives renames, new folders and swapped links.
type snapshot struct {
	files  map[string]fs.FileInfo // by the path that the user knows; links are followed
	behind map[string]string      // the real paths of those that have another
	dirs   map[string]fs.FileInfo // the real folders in which a change would show
	whole  map[string]bool        // those of dirs in which every name counts
	way    map[string]bool        // the names that count in the others: each step to a root or to a link's target
}

// maxLinks ends a loop of links. No system follows more.
const maxLinks = 255

func scan(roots []string) snapshot {
	s := snapshot{
		files: map[string]fs.FileInfo{}, behind: map[string]string{},
		dirs: map[string]fs.FileInfo{}, whole: map[string]bool{}, way: map[string]bool{},
	}
	for _, root := range roots {
		if target, ok := s.follow("", root); ok {
			s.visit(root, target, nil)
		}
	}
	return s
}

// follow returns the real path that path leads to from the real folder at. Unlike filepath.EvalSymlinks
// it notes each name that it looks up, also one that is missing: a change of any leads elsewhere.
func (s snapshot) follow(at, path string) (target string, ok bool) {
	var names []string
	enter := func(path string) {
		volume := filepath.VolumeName(path)
		path = filepath.ToSlash(path[len(volume):])
		if strings.HasPrefix(path, "/") {
			at = cmp.Or(volume, filepath.VolumeName(at)) + string(filepath.Separator)
		}
		names = append(strings.Split(path, "/"), names...)
	}
	enter(path)
	for links := 0; len(names) > 0 && links <= maxLinks; {
		name := names[0]
		names = names[1:]
		next := filepath.Join(at, name)
		if name == "" || name == "." || name == ".." {
			at = next
			continue
		}
		if s.dirs[at] == nil {
			info, err := os.Stat(at)
			if err != nil || !info.IsDir() {
				return "", false
			}
			s.dirs[at] = info
		}
		s.way[next] = true
		info, err := os.Lstat(next)
		if err != nil {
			return "", false
		}
		if info.Mode()&fs.ModeSymlink == 0 {
			at = next
			continue
		}
		to, err := os.Readlink(next)
		if err != nil {
			return "", false
		}
		links++
		enter(to)
	}
	return at, len(names) == 0
}

// visit adds path, whose real path is target. It passes over what it cannot read: that has just gone, or is not ours to see.
func (s snapshot) visit(path, target string, above []fs.FileInfo) {
	info, err := os.Stat(target)
	if err != nil || slices.ContainsFunc(above, func(dir fs.FileInfo) bool { return os.SameFile(dir, info) }) {
		return
	}
	if !info.IsDir() {
		s.files[path] = info
		if target != path {
			s.behind[path] = target
		}
		return
	}
	s.dirs[target], s.whole[target] = info, true
	entries, _ := os.ReadDir(target)
	for _, e := range entries {
		if ignored(e.Name()) {
			continue
		}
		inner, ok := filepath.Join(target, e.Name()), true
		if e.Type()&fs.ModeSymlink != 0 {
			inner, ok = s.follow(target, e.Name())
		}
		if ok {
			s.visit(filepath.Join(path, e.Name()), inner, append(slices.Clip(above), info))
		}
	}
}

// concerns reports whether an event for a real path can mean a change. Folders on the way, such as /tmp, have many that cannot.
func (s snapshot) concerns(path string) bool {
	return s.way[path] || s.whole[path] || s.whole[filepath.Dir(path)]
}

// ignored is for hidden files, editors' scratch files and installed packages.
func ignored(name string) bool {
	return name[0] == '.' || name[0] == '#' || strings.HasSuffix(name, "~") || name == "node_modules"
}

// since returns the files that have come, gone or changed. written holds the names that the system
// reported as written, because two writes can be too close for the file's time to differ.
func (s snapshot) since(old snapshot, written map[string]bool) (changed []string) {
	for path, now := range s.files {
		if !alike(old.files[path], now) || written[path] || written[s.behind[path]] {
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
