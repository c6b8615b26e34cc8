package catalog

import (
	"cmp"
	"errors"
	"os"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/config/document"
)

// files is what all the plugin files say.
type files struct {
	rules map[string]*rule
	names []string   // in the order of first mention
	tiers [][]string // the same for each bundle alone, then for the app
}

func readFiles(in Input) (*files, error) {
	f := &files{rules: map[string]*rule{}}
	if in.NoFiles {
		return f, nil
	}
	for _, bundle := range lo.Uniq(lo.Compact(in.Bundles)) {
		err := f.addTier(in.Env, func(stem string) (*document.Node, error) { return bundle.Find(stem, "bundle") })
		if err != nil {
			return nil, err
		}
	}
	return f, f.addTier(in.Env, func(stem string) (*document.Node, error) {
		return document.Find(os.DirFS(cmp.Or(in.Dir, ".")), "config/"+stem, "")
	})
}

func (f *files) addTier(env string, find func(stem string) (*document.Node, error)) error {
	var names []string
	var errs []error
	for _, stem := range []string{"plugin", "plugin." + env} {
		root, err := find(stem)
		errs = appendError(errs, err)
		if root == nil {
			continue
		}
		for _, name := range without(root, "$schema").Keys {
			if f.rules[name] == nil {
				f.rules[name], f.names = &rule{}, append(f.names, name)
			}
			names = append(names, name)
			errs = appendError(errs, f.rules[name].add(name, root.Fields[name]))
		}
	}
	f.tiers = append(f.tiers, lo.Uniq(names))
	return errors.Join(errs...)
}

// arrange puts the names that the files mention in the files' order, within the positions that
// they hold. The app's files have the last word.
func (f *files) arrange(names []string) []string {
	names = slices.Clone(names)
	present := lo.Keyify(names)
	for _, tier := range f.tiers {
		next := lo.Filter(tier, func(name string, _ int) bool { return lo.HasKey(present, name) })
		mentioned := lo.Keyify(next)
		for i, name := range names {
			if lo.HasKey(mentioned, name) {
				names[i], next = next[0], next[1:]
			}
		}
	}
	return names
}
