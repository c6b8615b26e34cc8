package settings

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/caarlos0/env/v10"

	"github.com/tenonfx/tenon/internal/config/document"
)

// binding ties a variable to a key of a section, by the tags of caarlos0/env.
type binding struct {
	name  string   // with its prefixes
	path  []string // from the section
	field reflect.StructField

	required, file, expand bool
}

// bind finds the variables of a struct type, also behind pointers that are nil by default.
func bind(t reflect.Type, path []string, prefix string, outer []reflect.Type) ([]binding, error) {
	if slices.Contains(outer, t) {
		return nil, nil
	}
	var found []binding
	for _, f := range document.Fields(t) {
		b := binding{path: append(slices.Clip(path), f.Key), field: f.StructField}
		own := prefix + embeddedPrefix(t, f)
		if inner := document.Indirect(f.Type); inner.Kind() == reflect.Struct && !document.IsScalar(inner) {
			nested, err := bind(inner, b.path, own+f.Tag.Get("envPrefix"), append(outer, t))
			if err != nil {
				return nil, err
			}
			found = append(found, nested...)
			continue
		}
		if err := b.readTag(own); err != nil {
			return nil, err
		}
		if b.name != "" || f.Tag.Get("envDefault") != "" {
			found = append(found, b)
		}
	}
	return found, nil
}

// embeddedPrefix returns the envPrefix of the structs that t has a field through.
func embeddedPrefix(t reflect.Type, f document.Field) (prefix string) {
	for depth := 1; depth < len(f.Index); depth++ {
		prefix += t.FieldByIndex(f.Index[:depth]).Tag.Get("envPrefix")
	}
	return prefix
}

func (b *binding) readTag(prefix string) error {
	name, options, _ := strings.Cut(b.field.Tag.Get("env"), ",")
	if name != "" && name != "-" {
		b.name = prefix + name
	}
	for option := range strings.SplitSeq(options, ",") {
		switch option {
		case "required", "notEmpty":
			b.required = true
		case "file":
			b.file = true
		case "expand":
			b.expand = true
		case "", "unset": // the environment is never changed: the next reload needs it
		default:
			return fmt.Errorf("variable %s: unknown option %q in its env tag; use required, notEmpty, file or expand", b.name, option)
		}
	}
	return nil
}

// read turns a variable's text into a node.
func (b *binding) read(text, where string, vars *Vars) (node *document.Node, err error) {
	if b.expand {
		text = os.Expand(text, vars.Get)
	}
	if b.file {
		text, err = readFile(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", where, err)
		}
	}
	node, err = b.split(text, where)
	if err != nil {
		return nil, err
	}
	node = b.typed(node)
	node.MarkSecrets(b.name, nil)
	if b.file {
		node.MarkSecrets("secret", nil)
	}
	return node, nil
}

// split makes a list or a map of text, if the field is one. A key ends at the first separator, so a value can be a URL.
func (b *binding) split(text, where string) (*document.Node, error) {
	scalar := func(text string) *document.Node {
		return &document.Node{Kind: document.Scalar, Text: text, File: where}
	}
	t := document.Indirect(b.field.Type)
	if document.IsScalar(t) {
		return scalar(text), nil
	}
	between, within := cmp.Or(b.field.Tag.Get("envSeparator"), ","), cmp.Or(b.field.Tag.Get("envKeyValSeparator"), ":")
	items, err := itemsOf(text, between)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", where, err)
	}
	if t.Kind() != reflect.Map {
		list := &document.Node{Kind: document.List, File: where}
		for _, item := range items {
			list.Items = append(list.Items, scalar(strings.TrimSpace(item)))
		}
		return list, nil
	}
	pairs := map[string]string{}
	for _, item := range items {
		key, value, found := strings.Cut(item, within)
		if !found {
			return nil, fmt.Errorf("%s: want pairs as in a%[2]s1%[3]sb%[2]s2, with a %[2]q in each", where, within, between)
		}
		pairs[key] = value
	}
	node := &document.Node{Kind: document.Map, File: where}
	for _, key := range slices.Sorted(maps.Keys(pairs)) {
		node.Put(strings.TrimSpace(key), scalar(strings.TrimSpace(pairs[key])))
	}
	return node, nil
}

// itemsOf has env read text as a list of strings. Given the section itself, env would lay envDefault over the files,
// hold an int to 32 bits, refuse a URL in a map, and quote secrets in its errors.
func itemsOf(text, separator string) ([]string, error) {
	tag := reflect.StructTag(fmt.Sprintf(`env:"V" envSeparator:%q`, separator))
	holder := reflect.New(reflect.StructOf([]reflect.StructField{{Name: "V", Type: reflect.TypeFor[[]string](), Tag: tag}}))
	err := env.ParseWithOptions(holder.Interface(), env.Options{Environment: map[string]string{"V": text}})
	items, _ := reflect.TypeAssert[[]string](holder.Elem().Field(0))
	return items, err
}

// typed gives a node the field's type, so that a dump shows 8080 and not "8080".
// One that doesn't fit stays as it is, for Freeze to report unless a later layer replaces it.
func (b *binding) typed(node *document.Node) *document.Node {
	value := reflect.New(b.field.Type)
	if node.Decode(value.Interface()) != nil {
		return node
	}
	if typed, err := document.Encode(value.Interface(), node.File); err == nil {
		return typed
	}
	return node
}

// readFile serves the file option. Its errors leave out the path, which may be the secret itself.
func readFile(name string) (string, error) {
	data, err := document.ReadBytes(os.DirFS(filepath.Dir(name)), filepath.Base(name), "it names a file")
	if err != nil {
		return "", err
	}
	if len(data) > document.MaxSize {
		return "", fmt.Errorf("%w: it names a file larger than %d MiB", document.ErrLimit, document.MaxSize>>20)
	}
	return string(data), nil
}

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
