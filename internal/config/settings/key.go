package settings

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/config/document"
)

// splitKey splits a key at the dots that are outside double quotes.
func splitKey(key string) ([]string, error) {
	var parts []string
	for rest, more := key, true; more; {
		var part string
		if quoted, ok := strings.CutPrefix(rest, `"`); ok {
			part, rest, ok = strings.Cut(quoted, `"`)
			rest, more = strings.CutPrefix(rest, ".")
			if !ok || !more && rest != "" {
				return nil, errors.New(`malformed key: quote a whole part, as in a."b.c".d`)
			}
		} else if part, rest, more = strings.Cut(rest, "."); part == "" {
			return nil, errors.New("malformed key: a part of it is empty")
		}
		parts = append(parts, part)
		if len(parts) > document.MaxDepth {
			return nil, fmt.Errorf("%w: the key has more than %d parts", document.ErrLimit, document.MaxDepth)
		}
	}
	return parts, nil
}

// locate returns the path of an existing key, or nil. A map's key may span several parts.
func locate(n *document.Node, parts []string) []string {
	if len(parts) == 0 {
		return []string{}
	}
	for i := range parts {
		key := strings.Join(parts[:i+1], ".")
		if child := n.Fields[key]; child != nil {
			if rest := locate(child, parts[i+1:]); rest != nil {
				return append([]string{key}, rest...)
			}
		}
	}
	return nil
}

// extend returns the path of a key that doesn't exist yet, and that is to hold a value of a kind.
// The section's type, if there is one, tells which dots belong to a map's key.
func extend(root *document.Node, section reflect.Type, parts []string, kind document.Kind) []string {
	if section != nil {
		if rest := fit(section, parts[1:], kind); rest != nil {
			return append([]string{parts[0]}, rest...)
		}
		return parts
	}
	for known := len(parts) - 1; known > 0; known-- {
		if path := locate(root, parts[:known]); path != nil {
			return append(path, parts[known:]...)
		}
	}
	return parts
}

// fit returns the path through t that parts spell, with the shortest map keys that work, or nil.
func fit(t reflect.Type, parts []string, kind document.Kind) []string {
	t = document.Indirect(t)
	isMap := !document.IsScalar(t) && (t.Kind() == reflect.Struct || t.Kind() == reflect.Map)
	switch {
	case t.Kind() == reflect.Interface:
		return append([]string{}, parts...)
	case len(parts) == 0 && (kind == document.Null || isMap == (kind == document.Map)):
		return []string{}
	case !isMap:
		return nil
	}
	for i := range parts {
		key := strings.Join(parts[:i+1], ".")
		if child := childType(t, key); child != nil {
			if rest := fit(child, parts[i+1:], kind); rest != nil {
				return append([]string{key}, rest...)
			}
		}
	}
	return nil
}

func childType(t reflect.Type, key string) reflect.Type {
	if t.Kind() == reflect.Map {
		return t.Elem()
	}
	f, _ := lo.Find(document.Fields(t), func(f document.Field) bool { return f.Key == key })
	return f.Type
}

// nearest suggests a name for the first part of a key that is missing.
func nearest(n *document.Node, parts []string) string {
	for _, part := range parts {
		if n.Fields[part] == nil {
			return suggest.Hint(part, n.Keys)
		}
		n = n.Fields[part]
	}
	return ""
}
