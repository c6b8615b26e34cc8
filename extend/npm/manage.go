package npm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/samber/lo"
)

// Package is all that is installed of one package.
type Package struct {
	Name string `json:"name"`
	// Description and License are those of the highest version.
	Description string `json:"description,omitempty"`
	License     string `json:"license,omitempty"`
	// Size and Users cover all versions.
	Size  int64    `json:"size"`
	Users []string `json:"users"`
	// Versions has those of every scope, lowest first.
	Versions []Module `json:"versions"`
}

// List returns what is installed, in every scope, by name and then version.
func (m *Modules) List(ctx context.Context) ([]Module, error) {
	all, err := m.store.entries()
	if err != nil {
		return nil, fmt.Errorf("list modules: %w", err)
	}
	return m.store.modules(ctx, all)
}

// Describe returns what is installed of a package, or ErrNotInstalled. A version or range after
// the name narrows that down.
func (m *Modules) Describe(ctx context.Context, name string) (Package, error) {
	s, err := parseSpec(name)
	if err != nil {
		return Package{}, blame("", name, err)
	}
	all, err := m.store.entries()
	if err != nil {
		return Package{}, blame("", name, err)
	}
	all = slices.DeleteFunc(all, func(e entry) bool { return !(&request{spec: s, scope: e.Scope}).matches(e) })
	if len(all) == 0 {
		return Package{}, blame("", name, ErrNotInstalled)
	}
	mods, err := m.store.modules(ctx, all)
	if err != nil {
		return Package{}, blame("", name, err)
	}
	highest := mods[len(mods)-1]
	p := Package{Name: s.name, Description: highest.Description, License: highest.License, Users: []string{}, Versions: mods}
	for _, mod := range mods {
		p.Size, p.Users = p.Size+mod.Size, lo.Union(p.Users, mod.Users)
	}
	slices.Sort(p.Users)
	return p, nil
}

// Remove uninstalls the versions that match spec: all of them, for a bare name. If one is in use,
// none is removed, and the error wraps ErrInUse and names the users. The policy doesn't apply.
func (m *Modules) Remove(ctx context.Context, spec string, opts ...Option) error {
	s, err := parseSpec(spec)
	if err == nil {
		err = m.remove(ctx, m.request(s, opts).matches)
	}
	return blame("", spec, err)
}

// RemoveScope uninstalls all that was installed with [Scope], which may be nothing. If any of it is
// in use, none is removed, and the error wraps ErrInUse.
func (m *Modules) RemoveScope(ctx context.Context, scope string) error {
	err := m.remove(ctx, func(e entry) bool { return scope != "" && e.Scope == scope })
	if err != nil && !errors.Is(err, ErrNotInstalled) {
		return fmt.Errorf("remove the modules of %q: %w", scope, err)
	}
	return nil
}

func (m *Modules) remove(ctx context.Context, matches func(entry) bool) error {
	find := func() ([]entry, error) {
		all, err := m.store.entries()
		if all = slices.DeleteFunc(all, func(e entry) bool { return !matches(e) }); err == nil && len(all) == 0 {
			err = ErrNotInstalled
		}
		return all, err
	}
	if _, err := find(); err != nil { // before the stage, so that an app without modules gets no folders
		return err
	}
	st, err := m.store.stage(ctx)
	if err != nil {
		return err
	}
	defer st.discard()
	var removed []entry
	err = m.store.locked(ctx, func() error {
		doomed, err := find()
		if err == nil {
			err = m.store.unused(doomed)
		}
		if err != nil {
			return err
		}
		for _, e := range doomed {
			if err := st.swallow(e.dir); err != nil {
				return err
			}
			_ = os.Remove(m.store.usesOf(e.dir)) // empty, if it is there
			removed = append(removed, e)
		}
		return nil
	})
	for _, e := range removed {
		m.log.InfoContext(ctx, "removed "+e.Name+"@"+e.Version)
	}
	return err
}

// unused needs storeLock.
func (s store) unused(entries []entry) error {
	var uses []string
	for _, e := range entries {
		users, err := s.users(e.dir)
		if err != nil {
			return err
		}
		if len(users) > 0 {
			quoted := lo.Map(users, func(user string, _ int) string { return fmt.Sprintf("%q", user) })
			uses = append(uses, fmt.Sprintf("%s@%s by %s", e.Name, e.Version, strings.Join(quoted, ", ")))
		}
	}
	if len(uses) > 0 {
		return fmt.Errorf("%w: %s; remove those first", ErrInUse, strings.Join(uses, "; "))
	}
	return nil
}
