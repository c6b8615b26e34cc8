package settings

import "context"

// Driver opens a T from a section of config. Config chooses among drivers by their sections' names.
type Driver[T any] struct {
	Section *Section
	Open    func(ctx context.Context, runDir string, from *Store) (T, error)
}
