package settings

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/tenonfx/tenon/internal/config/document"
)

// addVariables adds a layer for each variable that is set and that a section binds.
func (s *Store) addVariables(sections []*declared, vars *Vars) error {
	if vars == nil {
		return nil
	}
	for _, d := range sections {
		for _, b := range d.bindings {
			for _, from := range []struct {
				layer string
				variable
			}{{".env file", vars.file[b.name]}, {"process", vars.process[b.name]}} {
				// The file that an overridden variable names need not exist here.
				if b.name == "" || from.value == "" || b.file && from.variable != vars.lookup(b.name) {
					continue
				}
				node, err := b.read(from.value, from.where(b.name), vars)
				if err != nil {
					return d.wrap(err)
				}
				s.add(from.layer, d.Name, node.Under(b.path...))
			}
		}
	}
	return nil
}

// applyEnvDefaults makes envDefault a default like any other, below every file.
// It fills only the fields that the section's defaults leave zero.
func (d *declared) applyEnvDefaults(vars *Vars) error {
	for _, b := range d.bindings {
		text := b.field.Tag.Get("envDefault")
		if text == "" || !b.isZero(d.defaults.At(b.path...)) || b.file && vars.Get(b.name) != "" {
			continue
		}
		parent := d.defaults.At(b.path[:len(b.path)-1]...)
		if parent == nil || parent.Kind != document.Map {
			continue // behind a nil pointer, which a default must not switch on
		}
		node, err := b.read(text, d.At, vars)
		if err != nil {
			return err
		}
		parent.Put(b.path[len(b.path)-1], node)
	}
	return nil
}

func (b *binding) isZero(n *document.Node) bool {
	if isEmpty(n) {
		return true
	}
	return b.field.Type.Kind() != reflect.Pointer && n.Kind == document.Scalar && reflect.ValueOf(n.Plain()).IsZero()
}

func isEmpty(n *document.Node) bool {
	return n == nil || n.Text == "" && len(n.Items) == 0 && len(n.Keys) == 0
}

// checkRequired lets any layer meet the required option, even with 0 or false.
func (d *declared) checkRequired(section *document.Node) error {
	var errs []error
	for _, b := range d.bindings {
		if !b.required || b.name == "" || d.switchedOff(section, b.path) {
			continue
		}
		if n := section.At(b.path...); isEmpty(n) || n == d.defaults.At(b.path...) && b.isZero(n) {
			errs = append(errs, fmt.Errorf("%s.%s is required; set it in a config file, or set the variable %s",
				d.Name, strings.Join(b.path, "."), b.name))
		}
	}
	return errors.Join(errs...)
}

// switchedOff reports whether path goes through a pointer to a struct that is nil.
func (d *declared) switchedOff(section *document.Node, path []string) bool {
	t := d.typ
	for i, key := range path[:len(path)-1] {
		t = childType(document.Indirect(t), key)
		if n := section.At(path[:i+1]...); t.Kind() == reflect.Pointer && (n == nil || n.Kind == document.Null) {
			return true
		}
	}
	return false
}
