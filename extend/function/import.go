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
	// Notes name the nodes and wires that have no counterpart here, and were left out, and the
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
	if err != nil {
		return Imported{}, fmt.Errorf("%s: %w: %w", cmp.Or(file, "import"), ErrInvalid, err)
	}
	if err := errors.Join(lo.Map(all.Functions, func(f Function, _ int) error { return f.validate() })...); err != nil {
		return Imported{}, fmt.Errorf("%s: %w", cmp.Or(file, "import"), err)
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
		if typ := nodes[i].Type; err != nil && (typ == "" || typ == kind) {
			if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
				err = fmt.Errorf("%s cannot be a JSON %s", cmp.Or(wrong.Field, "a node"), wrong.Value)
			}
			return Imported{}, fmt.Errorf("node %d: %w", i+1, err)
		}
	}
	return convert(nodes, stem)
}

func convert(nodes []node, stem string) (all Imported, err error) {
	byID := lo.KeyBy(nodes, func(n node) string { return n.ID })
	functions := lo.Filter(nodes, func(n node, _ int) bool { return n.isFunction() && !n.Disabled && !byID[n.Flow].TabDisabled })
	if len(functions) == 0 {
		return all, errors.New("it has no function node that is enabled")
	}
	names, taken := map[string]string{}, map[string]bool{}
	for i := range functions {
		n := &functions[i]
		base := cmp.Or(n.TenonName, slug(n.Name), slug(n.ID), slug(stem), kind)
		n.TenonName = base
		for count := 2; taken[n.TenonName]; count++ {
			n.TenonName = fmt.Sprintf("%s-%d", base, count)
		}
		names[n.ID], taken[n.TenonName] = n.TenonName, true
	}
	note := func(format string, args ...any) { all.Notes = append(all.Notes, fmt.Sprintf(format, args...)) }
	routes := map[string]string{}
	for _, n := range nodes {
		targets := lo.Flatten(n.Wires)
		switch {
		case n.Type == "http in" && !n.Disabled && len(targets) == 1 && names[targets[0]] != "" && routes[targets[0]] == "":
			routes[targets[0]] = strings.ToUpper(n.Method) + " /" + strings.TrimPrefix(n.URL, "/")
		case n.isFunction() && names[n.ID] == "":
			note("%s is disabled", n)
		case !n.isFunction() && !lo.Contains([]string{"tab", "group", "comment", "http response", "global-config"}, n.Type):
			note("%s is no function", n)
		}
	}
	for _, n := range functions {
		f, err := n.function(byID[n.Flow], func(target string) (Wire, bool) {
			if w, ok := parseWire(target); ok {
				return w, true
			} else if names[target] == "" && byID[target].Type != "http response" {
				note("the wire from %s to %q leads to no function", n, target)
			} else if names[target] == "" && cmp.Or(n.Route, routes[n.ID]) == "" {
				note("%s answers no request: a route's answer is the first message of the function that has the route", n)
			}
			return Wire{Function: names[target]}, names[target] != ""
		})
		if err != nil {
			return all, fmt.Errorf("%s: %w", n, err)
		}
		f.Route = cmp.Or(f.Route, routes[n.ID])
		all.Functions = append(all.Functions, f)
	}
	return all, nil
}

var notInName = regexp.MustCompile(`[^\w.-]+`)

// slug makes a name of a label, with room for a number.
func slug(label string) string {
	name := strings.Trim(notInName.ReplaceAllString(label, "-"), "-.")
	return name[:min(len(name), maxName-4)]
}
