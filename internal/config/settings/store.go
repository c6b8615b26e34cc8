package settings

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"sync"

	"github.com/tenonfx/tenon/internal/base/fault"
	"github.com/tenonfx/tenon/internal/config/document"
)

// Store is the merged configuration. It is safe for concurrent use.
type Store struct {
	dir, env string
	sections map[string]*declared
	vars     *Vars  // may be nil
	parent   Parent // nil but in a subprocess

	// mu guards the fields below. Of the nodes only root ever changes, so the others
	// are decoded, which runs user code, after the lock is released.
	mu     sync.RWMutex
	root   *document.Node
	layers map[string][]layer // by top-level key, lowest first
	sets   []Override
	frozen bool
}

// layer is what one file, variable or call gave to one top-level key.
type layer struct {
	name string
	node *document.Node
}

// Env returns the name of the environment.
func (s *Store) Env() string { return s.env }

// Vars returns the variables that it was loaded with.
func (s *Store) Vars() *Vars { return s.vars }

// Dir returns the app's folder.
func (s *Store) Dir() string { return s.dir }

// RunDir returns the folder for what the app writes, which the key host.runDir names.
func (s *Store) RunDir() string {
	var dir string
	_ = s.View("").Decode("host.runDir", &dir) // a bad value fails the boot when config is frozen
	if filepath.IsAbs(dir) {
		return dir
	}
	return filepath.Join(s.dir, cmp.Or(dir, "run"))
}

// Undeclared returns the top-level keys that belong to no section, each with where it was last set.
func (s *Store) Undeclared() map[string]string {
	s.mu.RLock()
	defer s.mu.RUnlock()
	keys := map[string]string{}
	for key, layers := range s.layers {
		if s.sections[key] == nil {
			keys[key] = layers[len(layers)-1].node.Where()
		}
	}
	return keys
}

// Same reports whether a top-level key has the same value in both stores.
func (s *Store) Same(other *Store, key string) bool {
	return reflect.DeepEqual(s.plain(key), other.plain(key))
}

func (s *Store) plain(key string) any {
	s.mu.RLock()
	node := s.root.Fields[key]
	s.mu.RUnlock()
	if node == nil {
		return nil
	}
	return node.Plain()
}

// Sets returns what Set changed on this store, in order, for a later Load to replay.
func (s *Store) Sets() []Override {
	s.mu.RLock()
	defer s.mu.RUnlock()
	var sets []Override
	for _, o := range s.sets {
		o.Value = document.Clone(o.Value)
		sets = append(sets, o)
	}
	return sets
}

func (s *Store) set(o Override) error {
	key, node, err := s.prepare(o)
	if err != nil {
		return invalid(err)
	}
	// Freeze would find a bad value too, but only the caller can still do something about it.
	if t := s.typeOf(key); t != nil {
		if err := node.DecodeAt(key, reflect.New(t).Interface()); err != nil {
			return o.wrap(invalid(err))
		}
	}
	if s.parent != nil {
		o.Value, _ = document.Encode(o.Value, o.At) // prepare has checked it
		return cmp.Or(s.parent.Set(o), s.Pull())
	}
	o.Value = document.Clone(o.Value)

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.frozen {
		return o.wrap(fmt.Errorf("%w; change it in a configWillLoad handler", ErrFrozen))
	}
	s.apply(o, key, node)
	s.sets = append(s.sets, o)
	return nil
}

// prepare returns an override as a layer of one top-level key.
func (s *Store) prepare(o Override) (key string, node *document.Node, err error) {
	parts, err := splitKey(o.Key)
	if err != nil {
		return "", nil, o.wrap(err)
	}
	node, err = document.Encode(o.Value, o.At)
	if err != nil {
		return "", nil, o.wrap(err)
	}
	s.mu.RLock()
	path := locate(s.root, parts)
	if path == nil {
		path = extend(s.root, s.typeOf(parts[0]), parts, node.Kind)
	}
	s.mu.RUnlock()

	key, node = path[0], node.Under(path[1:]...)
	node.MarkSecrets(key, s.typeOf(key))
	return key, node, nil
}

// apply needs mu, unless the store is still private to Load.
func (s *Store) apply(o Override, key string, node *document.Node) {
	s.layers[key] = append(s.layers[key], layer{who(o.Owner) + " override", node})
	if old := s.root.Fields[key]; old != nil {
		node = document.Merge(old, node)
	}
	s.root.Put(key, node)
}

func (o Override) wrap(err error) error {
	return fmt.Errorf("%s: set config %q%s: %w", who(o.Owner), o.Key, fault.Aside(o.At), err)
}

// The errors that package config passes on.
var (
	ErrNotFound = errors.New("no such key")
	ErrFrozen   = errors.New("config is frozen")
	ErrInvalid  = errors.New("invalid config")
)

func invalid(err error) error { return fault.Mark(ErrInvalid, err) }
