package sandbox

import (
	"slices"
	"sync"
)

// Store holds context values in memory. It is safe for concurrent use.
type Store struct {
	mu      sync.Mutex
	values  map[string]stored
	keys    []string // in the order in which they were first set
	version int64
}

// stored is a value as js/shared/context.js packs it. No two writes have the same version, and
// a key that is not set has version 0.
type stored struct {
	text    string
	version int64
}

// NewStore returns an empty store.
func NewStore() *Store { return &Store{values: map[string]stored{}} }

func (s *Store) answer(q question) answer {
	s.mu.Lock()
	defer s.mu.Unlock()
	old := s.values[q.Key]
	switch q.Type {
	case "keys":
		return answer{Keys: slices.Clone(s.keys)}
	case "get":
		if old.version == q.Version {
			return answer{Version: old.version}
		}
		return answer{Version: old.version, Text: old.text}
	case "delete":
		delete(s.values, q.Key)
		if i := slices.Index(s.keys, q.Key); i >= 0 {
			s.keys = slices.Delete(s.keys, i, i+1)
		}
	case "set":
		if q.Expected != nil && *q.Expected != old.version {
			return answer{}
		}
		if old.version == 0 {
			s.keys = append(s.keys, q.Key)
		}
		s.version++
		s.values[q.Key] = stored{q.Text, s.version}
		return answer{Version: s.version}
	}
	return answer{}
}
