package web

import "slices"

// index holds registrations by what they may not share. An instance that is loading and the one
// that it replaces have theirs side by side.
type index[K, V comparable] map[K][]V

func (x index[K, V]) add(key K, v V) { x[key] = append(x[key], v) }

func (x index[K, V]) remove(key K, v V) {
	if x[key] = slices.DeleteFunc(x[key], func(other V) bool { return other == v }); len(x[key]) == 0 {
		delete(x, key)
	}
}

func (x index[K, V]) all() []V {
	all := make([]V, 0, len(x))
	for _, list := range x {
		all = append(all, list...)
	}
	return all
}
