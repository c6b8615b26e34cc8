package settings

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tenonfx/tenon/internal/config/document"
)

// View is a Store as one owner uses it.
type View struct {
	store *Store
	owner string
	// replaying, if set, reports whether the owner is repeating Sets that the store already has.
	replaying func() bool
}

// Origin is the value that one layer gave to a key, with secrets hidden.
type Origin struct {
	Layer  string
	Source string
	Value  any
}

// View returns the store as owner sees it.
func (s *Store) View(owner string) *View { return &View{store: s, owner: owner} }

// Store returns the store behind the view.
func (v *View) Store() *Store { return v.store }

// Replay returns the same view, whose Set does nothing as long as while reports true.
func (v *View) Replay(while func() bool) *View {
	return &View{store: v.store, owner: v.owner, replaying: while}
}

// Set lays value over key, as the view's owner, from the place at.
func (v *View) Set(key string, value any, at string) error {
	if v.replaying != nil && v.replaying() {
		return nil
	}
	return v.store.set(Override{Owner: v.owner, Key: key, Value: value, At: at})
}

// Decode stores the value of a dotted key in what into points to.
func (v *View) Decode(key string, into any) error {
	node, _, _, err := v.store.lookup(key)
	if err == nil {
		err = invalid(node.DecodeAt(key, into))
	}
	if err != nil {
		return fmt.Errorf("%s: get config %q: %w", who(v.owner), key, err)
	}
	return nil
}

// Explain returns a key's value and the layers that gave it one, the winner first.
func (v *View) Explain(key string) (value any, origins []Origin, err error) {
	node, path, layers, err := v.store.lookup(key)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: explain config %q: %w", who(v.owner), key, err)
	}
	for _, l := range slices.Backward(layers) {
		if n := l.node.At(path[1:]...); n != nil {
			origins = append(origins, Origin{Layer: l.name, Source: n.Where(), Value: n.Redacted()})
		}
	}
	return node.Redacted(), origins, nil
}

// Dump returns a copy of everything, with secrets hidden.
func (v *View) Dump() map[string]any {
	s := v.store
	s.mu.RLock()
	root := &document.Node{Kind: document.Map, Keys: s.root.Keys, Fields: maps.Clone(s.root.Fields)}
	s.mu.RUnlock()
	dump, _ := root.Redacted().(map[string]any)
	return dump
}

// lookup returns a key's merged value, its path, and the layers of its top-level key.
func (s *Store) lookup(key string) (*document.Node, []string, []layer, error) {
	parts, err := splitKey(key)
	if err != nil {
		return nil, nil, nil, invalid(err)
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	path := locate(s.root, parts)
	if path == nil {
		return nil, nil, nil, fmt.Errorf("%w%s", ErrNotFound, nearest(s.root, parts))
	}
	return s.root.At(path...), path, s.layers[path[0]], nil
}
