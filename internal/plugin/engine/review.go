package engine

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// review reports the findings in what the members have registered so far.
func (c *cohort) review(context.Context) error {
	b, fresh := c.members[0].builder, only(c.set, c.members)
	if b.env.role.Agent {
		return nil // it has only a part of each plugin, and the workers report on the whole
	}
	return c.k.Report(slices.Concat(b.services.Review(c.set, fresh), b.front.Review(c.set, fresh), c.reviewHandlers(fresh)))
}

// reviewHandlers finds those that work only because the hook's plugin happened to load first.
func (c *cohort) reviewHandlers(fresh *kernel.Set) (found []kernel.Finding) {
	loaded := byName(c.plugins)
	for _, use := range c.hooks.Uses(c.set, fresh) {
		in, inserter := loaded[use.Owner.Name], use.Insert.Owner
		// A deployment has no way to declare a dependency.
		if in == nil || in.entry.Kind != "" || loaded[inserter.Name] == nil || dependsOn(in, inserter.Name, loaded, map[string]bool{}) {
			continue
		}
		hook := use.Insert.Event().Hook
		found = append(found, kernel.Finding{
			Owner: in.owner, Other: inserter, Code: "undeclared-hook", Subject: hook, At: use.At,
			Text: fmt.Sprintf("%v (%s) handles hook %q of %s, which is not among its dependencies and only happens to load first",
				in.owner, use.At, hook, use.Insert.Where()),
			Fix: fmt.Sprintf("add %q to the dependencies of %q", inserter.Name, in.owner.Name),
		})
	}
	return found
}

// dependsOn reports whether in is the plugin of that name, or needs it at any depth.
func dependsOn(in *Instance, name string, loaded map[string]*Instance, seen map[string]bool) bool {
	if in == nil || seen[in.owner.Name] {
		return false
	}
	seen[in.owner.Name] = true
	return in.owner.Name == name ||
		slices.ContainsFunc(in.entry.Dependencies, func(d catalog.Dependency) bool { return dependsOn(loaded[d.Name], name, loaded, seen) })
}

// reviewConfig finds the top-level keys that were likely meant for a section of the members, and what is doubtful in their variables.
func (c *cohort) reviewConfig(store *settings.Store, core []*settings.Section, entries []*catalog.Entry) error {
	strays := store.Undeclared()
	for _, e := range lo.Ternary(len(strays) > 0, entries, nil) { // those that are off have keys too
		delete(strays, e.Name)
		for _, s := range directive.Of[settings.Section](lo.FromPtr(e.Decl).Payloads) {
			delete(strays, s.Name)
		}
	}
	var found []kernel.Finding
	doubts := store.Doubts()
	for _, in := range c.members {
		for _, f := range doubts[in.owner.Name] {
			f.Owner = in.owner
			found = append(found, f)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(strays)) {
		for _, in := range c.members {
			names := lo.Map(append(in.source().Sections, lo.Ternary(in.entry == nil, core, nil)...), func(s *settings.Section, _ int) string { return s.Name })
			if in.entry != nil && in.entry.Decl == nil {
				names = append(names, in.owner.Name) // a script has no section but its name
			}
			if meant, ok := lo.Find(names, func(name string) bool { return suggest.Slip(key, name) }); ok {
				found = append(found, kernel.Finding{
					Owner: in.owner, Code: "config-key", Subject: key, At: strays[key],
					Text: fmt.Sprintf("config has the key %q (%s), which no section reads", key, strays[key]), Fix: fmt.Sprintf("rename it to %q", meant),
				})
				break
			}
		}
	}
	return c.k.Report(found)
}

var misnamed = regexp.MustCompile(`(?i)^(?:(config|default)|plugins(\..+)?)(\.(?:ya?ml|json|toml))$`)

// reviewFiles finds those that were likely meant as config. The app may also read them itself.
func (env *environment) reviewFiles(main *kernel.Owner) (found []kernel.Finding) {
	entries, _ := os.ReadDir(filepath.Join(env.dir, "config")) // reading config has reported any fault
	for _, entry := range entries {
		if m := misnamed.FindStringSubmatch(entry.Name()); m != nil {
			stem := lo.Ternary(m[1] == "", "plugin"+m[2], "config.default")
			found = append(found, kernel.Finding{
				Owner: main, Code: "config-file", Subject: entry.Name(), At: "config/" + entry.Name(),
				Text: fmt.Sprintf("config/%s is not read under its name", entry.Name()), Fix: "rename it to " + stem + strings.ToLower(m[3]),
			})
		}
	}
	return found
}
