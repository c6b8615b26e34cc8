package static

import (
	"context"
	"embed"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"strings"
	"sync"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/extend/internal/bridge"
	"github.com/tenonfx/tenon/plugin"
)

const sources = extend.Registry[*source]("static files")

// source is a file system that Files added, or else a folder on disk.
type source struct {
	fsys   fs.FS
	dir    string
	hashes sync.Map // file name to ETag; here, so that it goes with the owner
}

// Files serves fsys for as long as the plugin that has this option, or main, is loaded. It needs no
// dependency on Plugin. The files are at the root of fsys, or in its folder app/public or public, so
// the result of //go:embed will do.
//
// The app's folder on disk wins over main's files, those over the plugins', and later over earlier.
func Files(fsys fs.FS) fx.Option {
	return fx.Invoke(func(self *plugin.Instance) error {
		if lo.IsNil(fsys) {
			return fmt.Errorf("static.Files of %q: the file system is nil: %w", self.Name(), fs.ErrInvalid)
		}
		root, err := fs.Sub(fsys, folder(fsys))
		if err != nil {
			return fmt.Errorf("static.Files of %q: %w", self.Name(), err)
		}
		if parent := bridge.Of(self); parent != nil {
			return parent(self, "files", "static", nil, (&source{fsys: root}).read).Err()
		}
		added, err := sources.All(context.Background(), self)
		if err != nil {
			return err
		}
		n := lo.CountBy(added, func(e extend.Entry[*source]) bool { return e.Owner == self.Name() })
		sources.Add(self, fmt.Sprintf("%s #%d", self.Name(), n+1), &source{fsys: root})
		return nil
	})
}

// folder finds the public files in fsys. An embed.FS may hold views or config beside them, which
// must not be served.
func folder(fsys fs.FS) string {
	_, embedded := fsys.(embed.FS)
	top, _ := fs.ReadDir(fsys, ".") // what can't be listed is taken as it is
	if !embedded && len(top) != 1 {
		return "."
	}
	for _, dir := range []string{"app/public", "public", "app/view", "view"} {
		if info, err := fs.Stat(fsys, dir); err == nil && info.IsDir() && (embedded || path.Base(dir) == "public") {
			return path.Join(path.Dir(dir), "public")
		}
	}
	return "."
}

// open opens a regular file. It looks first, because opening a named pipe would block.
func (s *source) open(name string) (fs.File, error) {
	fsys := s.fsys
	if fsys == nil {
		// Opened each time: the folder may appear, or be replaced, while the app runs.
		root, err := os.OpenRoot(s.dir)
		if err != nil {
			return nil, err
		}
		defer root.Close()
		fsys = root.FS()
	} else if linked(fsys, name) {
		return nil, fs.ErrNotExist
	}
	if info, err := fs.Stat(fsys, name); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fs.ErrNotExist
	}
	return fsys.Open(name)
}

// read is open for the host, if this is a subprocess.
func (s *source) read(_ context.Context, name string) (any, error) {
	file, err := s.open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(file)
	return bridge.File{Data: data, ModTime: info.ModTime()}, err
}

// linked reports whether name leads through a symlink, which os.DirFS would follow anywhere.
func linked(fsys fs.FS, name string) bool {
	var at string
	for part := range strings.SplitSeq(name, "/") {
		at = path.Join(at, part)
		if info, err := fs.Lstat(fsys, at); err != nil || info.Mode()&fs.ModeSymlink != 0 {
			return err == nil
		}
	}
	return false
}
