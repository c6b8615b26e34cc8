package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/fault"
	"github.com/tenonfx/tenon/internal/config/document"
	"github.com/tenonfx/tenon/internal/config/settings"
)

const metaFile = "meta.json"

// ParseMeta reads the content of a meta.json. With an error it still returns the name, if that is
// good, so that a broken plugin can be switched off.
func ParseMeta(data []byte, label string) (Meta, error) {
	meta, _, err := parseMeta(data, cmp.Or(label, metaFile))
	return meta, fault.Mark(ErrInvalid, err)
}

func parseMeta(data []byte, label string) (Meta, *document.Node, error) {
	root, err := document.Parse(metaFile, label, data)
	if err != nil {
		return Meta{}, nil, err
	}
	var file struct {
		Name, Type        string
		Env, Dependencies any // read from their nodes, which know their lines
	}
	errs := []error{without(root, "$schema", "description", "version").Decode(&file)}
	meta := Meta{Name: file.Name, Type: file.Type}
	if err := checkName(meta.Name); err != nil {
		// A misspelt or misshapen name has been reported as that.
		return Meta{}, nil, cmp.Or(errs[0], cmp.Or(root.At("name"), root).Errorf("%w", err))
	}
	if err := checkType(meta.Type); err != nil {
		errs = append(errs, root.At("type").Errorf("%w", err))
	}
	meta.Env, err = readEnv(root.At("env"))
	errs = append(errs, err)
	meta.Dependencies, err = readDependencies(root.At("dependencies"))
	err = errors.Join(append(errs, err)...)
	if err != nil {
		return Meta{Name: meta.Name}, nil, err
	}
	return meta, root, nil
}

// without returns a map less the keys that are there for other tools.
func without(n *document.Node, keys ...string) *document.Node {
	rest := *n
	rest.Keys = slices.DeleteFunc(slices.Clone(n.Keys), func(k string) bool { return slices.Contains(keys, k) })
	return &rest
}

func readEnv(n *document.Node) ([]string, error) {
	if n == nil {
		return nil, nil
	}
	var env []string
	if err := n.DecodeAt("env", &env); err != nil {
		return nil, err
	}
	for i, name := range env {
		if err := settings.CheckEnv(name); err != nil {
			return nil, n.Items[i].Errorf("env: %w", err)
		}
	}
	return env, nil
}

// readDependencies reads a list whose items are names or {name, optional}.
func readDependencies(n *document.Node) ([]Dependency, error) {
	if n == nil || n.Kind == document.Null {
		return nil, nil
	}
	if n.Kind != document.List {
		return nil, n.Errorf("dependencies: want a list of names or of {name, optional}, got %s", n.Kind)
	}
	if len(n.Items) == 0 {
		return nil, nil
	}
	var deps []Dependency
	seen := map[string]Dependency{}
	for i, item := range n.Items {
		d := Dependency{Name: item.Text}
		if item.Kind != document.Scalar {
			if err := item.DecodeAt(fmt.Sprintf("dependencies[%d]", i), &d); err != nil {
				return nil, err
			}
		}
		if err := checkDependency(d, seen); err != nil {
			return nil, item.Errorf("%w", err)
		}
		deps = append(deps, d)
	}
	return lo.Uniq(deps), nil
}
