package web

import "slices"

// index holds registrations by what they may not share. An instance that is loading and the one
// that it replaces have theirs side by side.
type index[K, V comparable] map[K][]V

func (x index[K, V]) add(key K, v V) { x[key] = append(x[key], v) }

// remove looks from the end, as an unload undoes the newest first.
func (x index[K, V]) remove(key K, v V) {
	for i, other := range slices.Backward(x[key]) {
		if other == v {
			x[key] = slices.Delete(x[key], i, i+1)
			break
		}
	}
	if len(x[key]) == 0 {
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
