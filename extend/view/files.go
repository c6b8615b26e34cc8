package view

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"slices"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/plugin"
)

const sources = extend.Registry[source]("view files")

type source struct {
	fsys fs.FS
	id   uint64 // tells the cache of a reload, without a pointer that would keep the owner alive
}

// Files adds the templates of fsys for as long as the plugin that has this option, or main, is loaded.
// It needs no dependency on Plugin. They are at the root of fsys, or in its folder app/view or view, so
// the result of //go:embed will do.
//
// The app's folder on disk wins over main's files, those over the plugins', and later over earlier.
func Files(fsys fs.FS) fx.Option {
	return fx.Invoke(func(self *plugin.Instance) error {
		if lo.IsNil(fsys) {
			return fmt.Errorf("view.Files of %q: the file system is nil: %w", self.Name(), fs.ErrInvalid)
		}
		root, err := fs.Sub(fsys, folder(fsys))
		if err != nil {
			return fmt.Errorf("view.Files of %q: %w", self.Name(), err)
		}
		added, err := sources.All(context.Background(), self)
		if err != nil {
			return err
		}
		n := lo.CountBy(added, func(e extend.Entry[source]) bool { return e.Owner == self.Name() })
		sources.Add(self, fmt.Sprintf("%s #%d", self.Name(), n+1), source{root, rand.Uint64()})
		return nil
	})
}

// folder finds the templates in fsys. An embed.FS may hold other folders beside them.
func folder(fsys fs.FS) string {
	_, embedded := fsys.(embed.FS)
	top, _ := fs.ReadDir(fsys, ".") // what can't be listed is taken as it is
	for _, dir := range []string{"app/view", "view"} {
		if info, err := fs.Stat(fsys, dir); err == nil && info.IsDir() && (embedded || len(top) == 1) {
			return dir
		}
	}
	return "."
}

// layers is the app's folder over all that Files added.
type layers struct {
	dir   string
	added []extend.Entry[source]
}

func (l layers) Open(name string) (fs.File, error) {
	if !fs.ValidPath(name) {
		return nil, fmt.Errorf("%w: %q is not a path inside the view folder", ErrNotFound, name)
	}
	var tried []string
	if l.dir != "" {
		if file, err := os.OpenInRoot(l.dir, name); err == nil {
			return file, nil
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		tried = append(tried, l.dir)
	}
	for _, e := range slices.Backward(l.added) {
		if file, err := e.Value.fsys.Open(name); !errors.Is(err, fs.ErrNotExist) {
			return file, err
		}
		tried = append(tried, "view.Files of "+e.Owner)
	}
	return nil, fmt.Errorf("%w: %q: %w; looked in %q", ErrNotFound, name, fs.ErrNotExist, lo.Uniq(tried))
}
