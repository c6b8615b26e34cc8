package function

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/samber/lo"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Imported is what a file held.
type Imported struct {
	Functions []Function `json:"functions"`
	// Notes sum up what has no counterpart here, and was left out, a line for each kind. They also name
	// comments that look like lines of a header and are none.
	Notes []string `json:"notes,omitempty"`
}

// Import reads the functions in a Node-RED export, or in a file of Node-RED's library: JavaScript
// below a header of comments. It tells which by the extension of file, or else by the content.
// file is otherwise for errors, and names a function that has no name. It may be empty.
func Import(file string, data []byte) (all Imported, err error) {
	data, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	ext := strings.ToLower(filepath.Ext(file))
	stem := strings.TrimSuffix(filepath.Base(file), filepath.Ext(file))
	switch text := bytes.TrimSpace(data); {
	case err != nil, !utf8.Valid(data), bytes.IndexByte(data, 0) >= 0:
		err = errors.New("it is not UTF-8 text; save it as that")
	case len(text) == 0:
		err = errors.New("it is empty")
	case ext == ".json", ext != ".js" && (text[0] == '[' || text[0] == '{'):
		all, err = readFlows(data, stem)
	default:
		var n node
		var notes []string
		if n, notes, err = readLibrary(string(data)); err == nil {
			all, err = convert([]node{n}, stem)
			all.Notes = append(notes, all.Notes...)
		}
	}
	if errors.Is(err, ErrInvalid) {
		return Imported{}, fmt.Errorf("%s: %w", cmp.Or(file, "import"), err)
	} else if err != nil {
		return Imported{}, fmt.Errorf("%s: %w: %w", cmp.Or(file, "import"), ErrInvalid, err)
	}
	return all, nil
}

// readFlows takes one node, a list of them, or what Node-RED's admin API gives.
func readFlows(data []byte, stem string) (Imported, error) {
	var list []json.RawMessage
	err := json.Unmarshal(data, &list)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return Imported{}, fmt.Errorf("line %d: %w", 1+bytes.Count(data[:max(syntax.Offset-1, 0)], []byte("\n")), err)
	} else if err != nil {
		var wrapper struct{ Flows, Nodes []json.RawMessage }
		_ = json.Unmarshal(data, &wrapper) // if it is none, it is read as a node
		if list = slices.Concat(wrapper.Flows, wrapper.Nodes); len(list) == 0 {
			list = []json.RawMessage{data}
		}
	}
	nodes := make([]node, len(list))
	for i, raw := range list {
		// Other types of node use the same keys in ways of their own, so only their type need be right.
		err := json.Unmarshal(raw, &nodes[i])
		if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
			err = fmt.Errorf("%s cannot be a JSON %s", cmp.Or(wrong.Field, "a node"), wrong.Value)
		}
		if err != nil && nodes[i].isFunction() {
			nodes[i].unreadable = err
		} else if err != nil && nodes[i].Type == "" {
			return Imported{}, fmt.Errorf("node %d: %w", i+1, err)
		}
	}
	return convert(nodes, stem)
}

var notInName = regexp.MustCompile(`[^\w.-]+`)

// slug makes a name of a label, with room for a number.
func slug(label string) string {
	name := strings.Trim(notInName.ReplaceAllString(label, "-"), "-.")
	return name[:min(len(name), maxName-4)]
}

// freeName returns base, or if that is taken, base with a number.
func freeName(base string, taken func(name string) bool) string {
	name := base
	for count := 2; taken(name); count++ {
		name = fmt.Sprintf("%s-%d", base, count)
	}
	return name
}

// avoid renames the functions that share only a name with one of others: Node-RED lets nodes do that,
// and its editor calls the first of every export "function 1". A node's id tells them apart.
// If defaultsOnly, a name that someone chose stays, and so means that same function.
func (all *Imported) avoid(others map[string]Function, defaultsOnly bool) {
	var renamed []string
	for i, f := range all.Functions {
		taken := func(name string) bool {
			other, ok := others[name]
			return ok && other.ID != f.ID
		}
		if !taken(f.Name) || f.ID == "" || defaultsOnly && !defaultName.MatchString(f.Label) {
			continue
		}
		// The id, not a count, so that the name stays when other files come and go.
		name := freeName(slug(f.Name[:min(len(f.Name), 26)]+"-"+f.ID), func(name string) bool {
			return taken(name) || slices.ContainsFunc(all.Functions, func(g Function) bool { return g.Name == name })
		})
		all.Functions[i].Name = name
		for _, g := range all.Functions {
			for j, wires := range g.Wires {
				g.Wires[j] = lo.ReplaceAll(wires, Wire{Function: f.Name}, Wire{Function: name})
			}
		}
		renamed = append(renamed, fmt.Sprintf("%q is %q", f.Name, name))
	}
	if len(renamed) > 0 {
		all.Notes = append(all.Notes, "renamed, as another function has the name: "+some(renamed))
	}
}

var defaultName = regexp.MustCompile(`^function( \d+)?$`)
