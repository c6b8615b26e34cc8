// Package settings merges the layers of an app's configuration, and remembers which layer set what.
package settings

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"reflect"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/config/document"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Input is all that a Store is made from.
type Input struct {
	Dir  string // the app's folder
	Env  string
	Vars *Vars // may be nil

	Core      []*Section // the host's own sections
	Plugins   []Source   // the enabled plugins, in load order
	Main      Source     // main's sections and the files of bundles
	Overrides []Override // above everything, in order

	Parent Parent // if there is one, it has all the layers
}

// Source is what one owner brings.
type Source struct {
	Owner    string // a plugin's name; "" for main
	Sections []*Section
	Files    []*Files
}

// Override sets one key from Go.
type Override struct {
	Owner, Key string
	Value      any
	At         string // file:line
}

// Files holds config.default.* and config.<env>.*, at its root or in config/.
type Files struct{ FS fs.FS }

// Find reads the file named stem, and returns nil if there is none. Its label starts with owner.
func (f *Files) Find(stem, owner string) (*document.Node, error) {
	if f.FS == nil {
		return nil, errors.New("config.Files was given a nil file system")
	}
	top, err := document.Find(f.FS, stem, owner)
	if err != nil {
		return nil, err
	}
	nested, err := document.Find(f.FS, path.Join("config", stem), owner)
	if err != nil {
		return nil, err
	}
	if top != nil && nested != nil {
		return nil, fmt.Errorf("both %s and %s exist; keep one of them", top.File, nested.File)
	}
	return cmp.Or(top, nested), nil
}

// tier is a Source with the names that errors and Explain know it by.
type tier struct {
	Source
	name   string // starts the names of its layers
	who    string // in errors
	folder string // starts the labels of its files
}

func (in Input) tiers() []tier {
	core := tier{Source{Sections: in.Core}, "core", "the host", "tenon"}
	tiers := append(make([]tier, 0, len(in.Plugins)+3), core)
	for _, p := range in.Plugins {
		tiers = append(tiers, tier{p, who(p.Owner), who(p.Owner), p.Owner})
	}
	return append(tiers,
		tier{Source{Sections: in.Main.Sections}, "main", who(""), ""},
		tier{Source{Files: in.Main.Files}, "bundle", who(""), "bundle"},
	)
}

func who(owner string) string { return kernel.Describe(cmp.Or(owner, kernel.MainName)) }

// Load reads and merges every layer. It leaves validation to Freeze.
func Load(in Input) (*Store, error) {
	s, err := load(in)
	return s, invalid(err)
}

func load(in Input) (*Store, error) {
	s := &Store{
		dir: in.Dir, env: cmp.Or(in.Env, "local"), vars: in.Vars, parent: in.Parent,
		sections: map[string]*declared{}, layers: map[string][]layer{},
	}
	if err := CheckEnv(s.env); err != nil {
		return nil, err
	}
	tiers := in.tiers()
	// Every section comes first, because its tags say which values in any file are secret.
	sections, err := s.declare(tiers, in.Vars)
	if err != nil {
		return nil, err
	}
	if s.parent != nil {
		err = s.Pull()
	} else {
		err = s.addAll(tiers, sections, in.Vars)
	}
	if err != nil {
		return nil, err
	}
	for _, o := range in.Overrides {
		key, node, err := s.prepare(o)
		if err != nil {
			return nil, err
		}
		s.apply(o, key, node)
	}
	return s, nil
}

func (s *Store) addAll(tiers []tier, sections []*declared, vars *Vars) error {
	for _, round := range slices.Compact([]string{"default", s.env}) {
		if err := s.addRound(round, tiers); err != nil {
			return err
		}
	}
	defer s.merge()
	return s.addVariables(sections, vars)
}

func (s *Store) merge() {
	s.root = &document.Node{Kind: document.Map}
	for key, layers := range s.layers {
		nodes := lo.Map(layers, func(l layer, _ int) *document.Node { return l.node })
		s.root.Put(key, document.Merge(nodes...))
	}
	slices.Sort(s.root.Keys)
}

// addRound adds the layers of one environment: those of each tier, then the app's own file.
func (s *Store) addRound(round string, tiers []tier) error {
	stem := "config." + round
	for _, t := range tiers {
		name := t.name + " " + round
		if round == "default" {
			for _, sec := range lo.Uniq(t.Sections) {
				s.add(name, sec.Name, s.sections[sec.Name].defaults)
			}
		}
		for _, files := range lo.Uniq(t.Files) {
			file, err := files.Find(stem, t.folder)
			if err != nil {
				return kernel.Blame(cmp.Or(t.Owner, kernel.MainName), fmt.Errorf("%s: %w", t.who, err))
			}
			s.addFile(name, file)
		}
	}
	file, err := document.Find(os.DirFS(cmp.Or(s.dir, ".")), path.Join("config", stem), "")
	s.addFile("app "+round, file)
	return err
}

func (s *Store) addFile(name string, file *document.Node) {
	if file == nil {
		return
	}
	for _, key := range file.Keys {
		if t := s.typeOf(key); t != nil {
			keepDefaults(file.Fields[key], t)
		}
		s.add(name, key, file.Fields[key])
	}
}

// keepDefaults turns null into an empty map wherever t has a struct, which cannot be null.
// Else a heading whose keys are all commented out would set each of them to zero.
func keepDefaults(n *document.Node, t reflect.Type) {
	inner := document.Indirect(t)
	if document.IsScalar(inner) || inner.Kind() != reflect.Struct && inner.Kind() != reflect.Map {
		return
	}
	if n.Kind == document.Null && t.Kind() == reflect.Struct {
		n.Kind = document.Map
	}
	for key, child := range n.Fields {
		if field := childType(inner, key); field != nil {
			keepDefaults(child, field)
		}
	}
}

func (s *Store) add(name, key string, node *document.Node) {
	node.MarkSecrets(key, s.typeOf(key))
	s.layers[key] = append(s.layers[key], layer{name, node})
}
