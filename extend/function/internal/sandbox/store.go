package sandbox

import (
	"slices"
	"sync"

	"github.com/samber/lo"
)

// Store holds context values in memory. It is safe for concurrent use.
//
// An object lives in the engines that have got or set it, where code may change it at any time.
// The store has its text as of the last time that it asked them.
type Store struct {
	mu      sync.Mutex
	values  map[slot]*stored
	slots   []slot   // in the order in which they were first set
	names   []string // of the named stores in use
	version int64
}

// slot is a key in one of the named stores, or in the default one, which has no name.
type slot struct{ name, key string }

// stored is a value as js/shared/pack.js writes it. No two writes have the same version, and
// a key that is not set has version 0.
type stored struct {
	text    string
	version int64
	unsaved bool // it was too large to write at its set, so text is older
	// holders has, for each engine with the object, its count of wakings when it was last known unchanged.
	holders map[*guest]int64
}

// unchecked is no guest's count of wakings.
const unchecked = -1

// NewStore returns an empty store.
func NewStore() *Store { return &Store{values: map[slot]*stored{}} }

// suspects returns the other engines that may have changed a value.
func (s *Store) suspects(at slot, asker *guest) (all []*guest) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for g, checked := range lo.FromPtr(s.values[at]).holders {
		if g != asker && checked != g.wakings.Load() {
			all = append(all, g)
		}
	}
	return all
}

func (s *Store) get(at slot, g *guest, has int64) answer {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := s.values[at]
	if v == nil {
		return answer{Elsewhere: slices.ContainsFunc(s.names, func(name string) bool { return s.values[slot{name, at.key}] != nil })}
	}
	_, held := v.holders[g]
	if v.version == has {
		if held {
			v.holders[g] = unchecked
		}
		return answer{Version: has}
	}
	if v.text != "" && (v.text[0] == '{' || v.text[0] == '[') {
		v.holders[g] = unchecked
	}
	return answer{Version: v.version, Text: v.text, Stale: held, Unsaved: v.unsaved}
}

func (s *Store) set(at slot, g *guest, q question) answer {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := s.values[at]
	if v == nil {
		v = &stored{holders: map[*guest]int64{}}
		s.values[at], s.slots = v, append(s.slots, at)
		s.names = lo.Union(s.names, []string{at.name})
	}
	_, held := v.holders[g]
	stale := held && q.Version != 0 && q.Version != v.version
	if q.Version != v.version {
		clear(v.holders) // what they have is no longer this key's object
	}
	if q.Holds {
		v.holders[g] = unchecked
	}
	if q.Text != nil {
		v.text = *q.Text
	}
	s.version++
	v.version, v.unsaved = s.version, q.Text == nil
	return answer{Version: v.version, Stale: stale}
}

// offer takes a holder's word on its object: the text, if that has changed.
func (s *Store) offer(at slot, g *guest, q question) answer {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := s.values[at]
	if v == nil || !lo.HasKey(v.holders, g) {
		return answer{}
	}
	if q.Idle {
		v.holders[g] = g.wakings.Load()
	}
	if q.Text == nil {
		return answer{}
	} else if q.Version != v.version {
		delete(v.holders, g)
		return answer{Stale: true}
	}
	s.version++
	v.text, v.version, v.unsaved = *q.Text, s.version, false
	return answer{Version: v.version}
}

func (s *Store) remove(at slot) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.values, at)
	if i := slices.Index(s.slots, at); i >= 0 {
		s.slots = slices.Delete(s.slots, i, i+1)
	}
}

func (s *Store) keys(name string) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return lo.FilterMap(s.slots, func(at slot, _ int) (string, bool) { return at.key, at.name == name })
}

// forget is for an engine that has ended.
func (s *Store) forget(g *guest) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, v := range s.values {
		delete(v.holders, g)
	}
}
