package script

import (
	"path/filepath"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/internal/follow"
)

// followSaves leaves out the folders of other loaders.
func followSaves(needs follow.Needs, set settings) error {
	return follow.Saves(needs, set.Watch, func(dir string, changed []string) bool {
		_, ok := entryOf(dir)
		return ok || lo.SomeBy(entries(), func(name string) bool { return slices.Contains(changed, filepath.Join(dir, name)) })
	})
}
