package remote

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing/fstest"
	"time"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/engine"
)

// greetingTime is the longest that a program may take to answer. One that is no plugin may never.
const greetingTime = 10 * time.Second

// Kit is what extend/subprocess adds at both ends, for the bundled plugins that a child can use.
type Kit struct {
	Parent func(catalog.Meta) fx.Option // may be nil
	Child  fx.Option
}

// program is one build of a plugin.
type program struct {
	catalog.Program
	args     []string
	sum      string
	manifest manifest

	mu       sync.Mutex // guards all below
	bytes    *os.File   // a copy that nobody can change, while there are users
	users    int
	restarts int
	quick    int // how many children in a row have died young
}

// Describe runs a program, and returns a plugin whose instances each run it again.
func Describe(ctx context.Context, at catalog.Program, kit Kit, args ...string) (*catalog.Decl, error) {
	p := &program{Program: at, args: args}
	if err := p.pin(); err != nil {
		return nil, err
	}
	defer p.unpin(false)
	child, err := p.spawn(nobody{}, func(string, string) {})
	if err != nil {
		return nil, err
	}
	defer child.kill()
	p.manifest, err = child.greet(ctx)
	if err != nil {
		return nil, err
	}
	return p.declare(kit), nil
}

// nobody is the parent's end of a link that has only a greeting to make.
type nobody struct{}

func (nobody) ScopeOf(context.Context) uint64                      { return 0 }
func (nobody) Enter(context.Context, *link.Header) context.Context { return context.Background() }

func (p *program) declare(kit Kit) *catalog.Decl {
	m := p.manifest
	options := []fx.Option{directive.New(&engine.Elsewhere{Start: p.start}), fx.Invoke(serveRoutes)}
	if kit.Parent != nil {
		options = append(options, kit.Parent(m.Meta))
	}
	for _, section := range m.Sections {
		options = append(options, directive.New(section.Section()))
	}
	for _, files := range m.Files {
		held := fstest.MapFS(lo.MapValues(files, func(data []byte, _ string) *fstest.MapFile { return &fstest.MapFile{Data: data} }))
		options = append(options, directive.New(&settings.Files{FS: held}))
	}
	if m.Exclusive {
		options = append(options, directive.New(&engine.Exclusive{At: m.At}))
	}
	if m.Pinned {
		options = append(options, directive.New(&engine.Pinned{At: m.At}))
	}
	return &catalog.Decl{Meta: m.Meta, At: m.At, Options: options, Payloads: directive.Find(options)}
}

// pin copies the program, unless there is a copy. What is checked is then what is run.
func (p *program) pin() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.bytes == nil {
		copied, sum, err := copyProgram(p.Path)
		switch {
		case err != nil:
			return err
		case p.SHA256 != "" && sum != p.SHA256:
			err = fmt.Errorf("%s has the checksum %s, and sha256 says %s; it was not run", p.Path, sum, p.SHA256)
		case p.sum != "" && sum != p.sum:
			err = fmt.Errorf("%s has changed during the load; load it again", p.Path)
		}
		if err != nil {
			return errors.Join(err, copied.Close())
		}
		p.bytes, p.sum = copied, sum
	}
	p.users++
	return nil
}

// unpin leaves the copy to the garbage collector if keep is set: the change may yet have to bring this build back.
func (p *program) unpin(keep bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.users--
	if p.users == 0 && !keep {
		_ = p.bytes.Close()
		p.bytes = nil
	}
}

func copyProgram(path string) (_ *os.File, sum string, _ error) {
	if info, err := os.Stat(path); err != nil {
		return nil, "", err
	} else if !info.Mode().IsRegular() || info.Mode().Perm()&0o111 == 0 && runtime.GOOS != "windows" {
		return nil, "", fmt.Errorf("%s is not executable; path names a folder, or a program that calls subprocess.Serve", path)
	}
	from, err := os.Open(path)
	if err != nil {
		return nil, "", err
	}
	defer from.Close()
	to, err := privateFile(filepath.Base(path))
	if err != nil {
		return nil, "", err
	}
	hash := sha256.New()
	if _, err := io.Copy(io.MultiWriter(to, hash), from); err != nil {
		return nil, "", errors.Join(err, to.Close())
	}
	return to, hex.EncodeToString(hash.Sum(nil)), nil
}

// backoff returns how long to wait before a restart, after a child that lived so long.
func (p *program) backoff(lived time.Duration) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.quick = lo.Ternary(lived > time.Minute, 1, p.quick+1)
	return min(50*time.Millisecond<<min(p.quick, 10), 30*time.Second)
}
