package catalog

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/tenonfx/tenon/internal/base/fault"
	"github.com/tenonfx/tenon/internal/config/document"
)

// Program is what the files say of a plugin whose path is an executable.
type Program struct {
	Path   string
	SHA256 string // in lower case; "" if any will do
	Memory uint64 // the limit in bytes; 0 for none
	Source string // the folder of the Go package that `tenon dev` builds it from
}

// readProgram runs only those that are on. One that is off is run by Order, if it is wanted after all.
func (e *Entry) readProgram(in Input, name string, r *rule) error {
	e.Program = &Program{Path: e.Path, SHA256: r.sha256, Memory: r.memory, Source: r.source}
	describe := func() error {
		if in.Describe == nil {
			return fault.Mark(ErrMissing, r.path.Errorf("plugin %q: %q is a file; path names the folder that holds %s, "+
				"or with subprocess.Plugin in the app, a program", name, e.Path, metaFile))
		}
		decl, err := in.Describe(*e.Program)
		if err == nil {
			err = decl.check()
		}
		if err != nil {
			return fault.Mark(ErrInvalid, r.path.Errorf("plugin %q: %w", name, err))
		} else if decl.Name != name {
			return fault.Mark(ErrInvalid, r.path.Errorf("the key is %q, but %s names its plugin %q; make them the same", name, e.Path, decl.Name))
		}
		e.Decl, e.Meta = decl, decl.Meta
		return nil
	}
	if running := in.Running[name]; running != nil && running.Program != nil {
		e.Decl, e.Meta = running.Decl, running.Decl.Meta
	} else if r.offAt == "" && (r.envAt == "" || len(r.env) == 0 || slices.Contains(r.env, in.Env)) && !in.listing {
		return describe()
	} else {
		e.describe = func() error {
			err := describe()
			e.Name, e.Dependencies = name, addDependencies(e.Dependencies, r.dependencies)
			if err == nil && r.envAt == "" && len(e.Env) > 0 && !slices.Contains(e.Env, in.Env) {
				err = fmt.Errorf("plugin %q: %w: its env is %v, and the environment is %q", name, ErrDisabled, e.Env, in.Env)
			}
			return err
		}
	}
	return nil
}

func (r *rule) addProgram(name string, n *document.Node) error {
	if sum := n.At("sha256"); sum != nil {
		r.sha256 = strings.ToLower(sum.Text)
		if raw, err := hex.DecodeString(r.sha256); sum.Text != "" && (err != nil || len(raw) != sha256.Size) {
			return sum.Errorf("%s.sha256: want the 64 hexadecimal digits that sha256sum prints", name)
		}
	}
	if memory := n.At("memory"); memory != nil {
		var err error
		r.memory, err = humanize.ParseBytes(memory.Text)
		if err != nil || r.memory > 0 && r.memory < 16<<20 || r.memory > math.MaxInt64 {
			return memory.Errorf("%s.memory: want a size of 16MiB or more, such as 256MiB, or 0 for no limit", name)
		}
	}
	if source := n.At("source"); source != nil {
		r.source = source.Text
	}
	return nil
}
