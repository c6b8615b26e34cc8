package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/tenonfx/tenon/internal/base/fault"
	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/config/settings"
)

const maxName = 64

// Dependency names a plugin that must load first.
type Dependency struct {
	Name string
	// Optional lets the plugin load when this one is missing or off.
	Optional bool
}

// Meta describes a plugin.
type Meta struct {
	// Name is unique in an app.
	Name string
	// Type is "module", which "" also means, or "simple" for a plugin that adds no routes.
	Type string
	// Env lists the environments in which the plugin is on. An empty list means all.
	Env []string
	// Dependencies load before the plugin, in this order.
	Dependencies []Dependency
}

// Validate reports the first thing that is wrong with m.
func (m Meta) Validate() error {
	if err := checkName(m.Name); err != nil {
		return fault.Mark(ErrInvalid, err)
	}
	err := checkType(m.Type)
	for _, env := range m.Env {
		err = cmp.Or(err, settings.CheckEnv(env))
	}
	seen := map[string]Dependency{}
	for _, d := range m.Dependencies {
		err = cmp.Or(err, checkDependency(d, seen))
	}
	if err != nil {
		return fault.Mark(ErrInvalid, fmt.Errorf("plugin %q: %w", m.Name, err))
	}
	return nil
}

// checkName keeps names fit for file labels, URLs and a command line.
func checkName(name string) error {
	switch {
	case name == "":
		return errors.New("a plugin's name is missing or empty")
	case name == "main" || name == "tenon":
		return fmt.Errorf("the name %q is reserved: main is the app and tenon is the host, and neither is a plugin", name)
	case len(name) > maxName || !validName.MatchString(name):
		return fmt.Errorf(`%q is not a valid plugin name; use up to %d of a-z, A-Z, 0-9, "_", "-" and ".", with no "-" or "." first`,
			short(name), maxName)
	}
	return nil
}

func checkType(typ string) error {
	if typ == "" || typ == "module" || typ == "simple" {
		return nil
	}
	typ = short(typ)
	return fmt.Errorf("unknown type %q%s", typ, cmp.Or(suggest.Hint(typ, []string{"module", "simple"}), `; use "module" or "simple"`))
}

func checkDependency(d Dependency, seen map[string]Dependency) error {
	if err := checkName(d.Name); err != nil {
		return fmt.Errorf("dependencies: %w", err)
	}
	if first, ok := seen[d.Name]; ok && first != d {
		return fmt.Errorf("dependencies: %q is listed twice, as optional and as required; keep one", d.Name)
	}
	seen[d.Name] = d
	return nil
}

// short cuts a value for an error. It keeps outer spaces, which may be what is wrong.
func short(s string) string {
	if len(s) > 2*maxName {
		return strings.ToValidUTF8(s[:2*maxName], "") + "..."
	}
	return s
}

var validName = regexp.MustCompile(`^\w[\w.-]*$`)
