package catalog

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tenonfx/tenon/internal/base/fault"
	"github.com/tenonfx/tenon/internal/base/suggest"
)

// Order returns the entries that on wants, each after its dependencies: depth-first, in declaration
// order. It reports every unmet requirement, the first cycle, and the Err of any that is wanted.
func Order(entries []*Entry, on func(*Entry) bool) ([]*Entry, error) {
	s := &sorter{nodes: make(map[string]*node, len(entries))}
	for _, e := range entries {
		s.nodes[e.Name], s.names = &node{Entry: e, wanted: on(e)}, append(s.names, e.Name)
		if e.describe != nil && on(e) {
			e.Err, e.describe = e.describe(), nil
		}
	}
	for _, name := range s.names {
		if n := s.nodes[name]; n.wanted {
			s.visit(n)
		}
	}
	if len(s.errs) > 0 {
		return nil, errors.Join(s.errs...)
	}
	return s.sorted, nil
}

type node struct {
	*Entry

	wanted, entered, done bool
}

type sorter struct {
	nodes  map[string]*node
	names  []string
	path   []string // entered and not done
	sorted []*Entry
	errs   []error
	cyclic bool
}

func (s *sorter) visit(n *node) {
	if n.entered {
		if !n.done && !s.cyclic {
			s.cyclic = true
			cycle := strings.Join(s.path[slices.Index(s.path, n.Name):], " -> ")
			s.errs = append(s.errs, fmt.Errorf("%w: %s -> %s; remove one of these dependencies", ErrCycle, cycle, n.Name))
		}
		return
	}
	if n.Err != nil {
		s.errs = append(s.errs, n.Err)
	}
	n.entered, s.path = true, append(s.path, n.Name)
	for _, d := range n.Dependencies {
		if dep := s.nodes[d.Name]; dep != nil && dep.wanted {
			s.visit(dep)
		} else if !d.Optional {
			s.errs = append(s.errs, s.unmet(n.Entry, d.Name, dep))
		}
	}
	n.done, s.path = true, s.path[:len(s.path)-1]
	s.sorted = append(s.sorted, n.Entry)
}

func (s *sorter) unmet(e *Entry, name string, dep *node) error {
	at := e.Path
	if e.Decl != nil {
		at = e.Decl.At
	}
	needs := fmt.Sprintf("plugin %q%s requires %q, which is", e.Name, fault.Aside(at), name)
	switch {
	case dep == nil:
		var hint string
		if len(s.errs) < maxErrors { // each hint reads every name
			hint = suggest.Hint(name, slices.DeleteFunc(slices.Clone(s.names), func(n string) bool { return n == e.Name }))
		}
		if hint == "" {
			hint = "; pass it to fx.New, or give it a path in config/plugin.yaml"
		}
		return fault.Mark(ErrMissing, fmt.Errorf("%s missing%s", needs, hint))
	case dep.Off == "":
		return fault.Mark(ErrDisabled, fmt.Errorf("%s not loaded; load it first", needs))
	case dep.OutsideEnv:
		return fault.Mark(ErrDisabled, fmt.Errorf("%s disabled here: %s; add this environment to its env, or switch %q off too", needs, dep.Off, e.Name))
	}
	return fault.Mark(ErrDisabled, fmt.Errorf("%s disabled: %s; enable it, or switch %q off too", needs, dep.Off, e.Name))
}
