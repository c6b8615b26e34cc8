package script

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/tenonfx/tenon/extend/internal/follow"
)

// followSaves leaves out the folders of other loaders.
func followSaves(needs follow.Needs, set settings) error {
	return follow.Saves(needs, set.Watch, func(dir string, changed []string) bool {
		_, err := os.Stat(filepath.Join(dir, entry))
		return err == nil || slices.Contains(changed, filepath.Join(dir, entry))
	})
}
