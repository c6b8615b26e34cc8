package function

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/samber/lo"
)

// flows is the nodes of one file, on their way to being functions.
type flows struct {
	nodes []node
	byID  map[string]node
	names map[string]string // of the functions, by id
	taken map[string]bool
	notes notes
}

func convert(nodes []node, stem string) (all Imported, err error) {
	fl := &flows{nodes: nodes, byID: lo.KeyBy(nodes, func(n node) string { return n.ID }), names: map[string]string{}, taken: map[string]bool{}}
	var sources []node
	var errs []error
	for _, n := range nodes {
		if !n.isFunction() {
			continue
		} else if fl.isOff(n) {
			fl.notes.add("left out, as they are disabled", n.String())
			continue
		}
		n.TenonName = fl.claim(cmp.Or(n.TenonName, slug(n.Name), slug(n.ID), slug(stem), kind))
		f, err := n.function()
		if err != nil {
			err = fmt.Errorf("%s: %w", n, err)
		} else {
			err = f.validate()
		}
		if err != nil {
			errs = append(errs, err)
			fl.notes.add("left out, as they cannot be used", err.Error())
			continue
		}
		f.Env = fl.env(n)
		fl.names[n.ID] = f.Name
		sources, all.Functions = append(sources, n), append(all.Functions, f)
	}
	if len(sources) == 0 {
		return all, cmp.Or(errors.Join(errs...), errors.New("it has no function node that is enabled"))
	}
	for i, n := range sources {
		fl.wire(&all.Functions[i], n)
	}
	all.Functions = fl.addRoutes(all.Functions)
	fl.noteStrangers()
	all.Notes = fl.notes.lines()
	return all, errors.Join(lo.Map(all.Functions, func(f Function, _ int) error { return f.validate() })...)
}

func (fl *flows) isOff(n node) bool { return n.Disabled || n.Flow != "" && fl.byID[n.Flow].TabDisabled }

func (fl *flows) claim(base string) string {
	name := freeName(base, func(name string) bool { return fl.taken[name] })
	fl.taken[name] = true
	return name
}

// ends returns where wires lead, through the nodes that only pass a message on.
func (fl *flows) ends(targets, path []string) (ends []string) {
	for _, id := range targets {
		n := fl.byID[id]
		switch {
		case slices.Contains(path, id), n.Type != kind && fl.isOff(n):
		case n.Type == "junction", n.Type == "link in":
			ends = append(ends, fl.ends(lo.Flatten(n.Wires), append(path, id))...)
		case n.Type == "link out" && unquote(n.Mode) != "return":
			var links []string
			_ = json.Unmarshal(n.Links, &links) // without any, it leads nowhere
			ends = append(ends, fl.ends(links, append(path, id))...)
		default:
			ends = append(ends, id)
		}
	}
	return ends
}

// wire gives f the wires and the responses of n.
func (fl *flows) wire(f *Function, n node) {
	for output, targets := range n.Wires {
		var wires []Wire
		for _, id := range fl.ends(targets, nil) {
			if w, ok := parseWire(id); ok {
				wires = append(wires, w)
			} else if name := fl.names[id]; name != "" {
				wires = append(wires, Wire{Function: name})
			} else if target := fl.byID[id]; target.Type == "http response" {
				f.Responses = append(f.Responses, fl.response(output, target))
			} else {
				fl.notes.add("wires that lead to no function, and are left out", fmt.Sprintf("%q to %q", f.Name, cmp.Or(target.Name, target.Type, id)))
			}
		}
		if len(wires) > 0 {
			f.Wires = append(append(f.Wires, make([][]Wire, output-len(f.Wires))...), wires)
		}
	}
}

func (fl *flows) response(output int, n node) Response {
	r := Response{Output: output}
	if text := unquote(n.StatusCode); text != "" {
		status, _ := strconv.Atoi(strings.TrimSpace(text))
		if validStatus(status) {
			r.Status = status
		} else {
			fl.notes.add(unusableDetail, fmt.Sprintf("the status %q of %s", text, n))
		}
	}
	var headers map[string]json.RawMessage
	if json.Unmarshal(n.Headers, &headers) == nil && len(headers) > 0 {
		r.Headers = lo.MapValues(headers, func(value json.RawMessage, _ string) string { return unquote(value) })
	}
	return r
}

const unusableDetail = "details that cannot be used, and are left out"

// addRoutes gives each "http in" node's route to the function that it leads to. If that has a route
// already, or there are several, the node becomes a function that passes the message on.
func (fl *flows) addRoutes(all []Function) []Function {
	index := func(name string) int { return slices.IndexFunc(all, func(f Function) bool { return f.Name == name }) }
	for _, n := range fl.nodes {
		if n.Type != "http in" || fl.isOff(n) {
			continue
		}
		entry := Function{Name: slug(cmp.Or(slug(n.Name), n.Method+n.URL, "http")), Flow: n.Flow, Body: "return msg;", Outputs: 1}
		entry.Route = strings.ToUpper(n.Method) + " /" + strings.TrimPrefix(n.URL, "/")
		n.Wires = [][]string{lo.Flatten(n.Wires)}
		fl.wire(&entry, n)
		next, answered := lo.Flatten(entry.Wires), answers(entry, byName(all), map[string]bool{})
		switch {
		case entry.validate() != nil || slices.ContainsFunc(all, func(f Function) bool { return f.Route == entry.Route }):
			fl.notes.add("routes that are malformed or given twice, and are left out", entry.Route)
			continue
		case len(next) == 1 && len(fl.ends(n.Wires[0], nil)) == 1 && index(next[0].Function) >= 0 && all[index(next[0].Function)].Route == "":
			f := &all[index(next[0].Function)]
			f.Route, f.HTTPIn = entry.Route, answered
			if !answered {
				fl.notes.add(`routes that reach no "http response" through functions, so that the first message sent is the answer`, entry.Route)
			}
		case answered:
			entry.Name, entry.HTTPIn = fl.claim(entry.Name), true
			all = append(all, entry)
		default:
			fl.notes.add(`routes that reach no "http response" through functions, and are left out`, entry.Route)
			continue
		}
		if n.Upload || n.RawBody {
			fl.notes.add(unusableDetail, "the option for uploads or unparsed bodies of "+entry.Route)
		}
	}
	return all
}

// answers reports whether a message given to f can reach a response.
func answers(f Function, all map[string]Function, seen map[string]bool) bool {
	return len(f.Responses) > 0 || slices.ContainsFunc(lo.Flatten(f.Wires), func(w Wire) bool {
		first := !seen[w.Function]
		seen[w.Function] = true
		return first && answers(all[w.Function], all, seen)
	})
}

// noteStrangers counts, by type, the nodes that have no counterpart.
func (fl *flows) noteStrangers() {
	known := []string{"tab", "group", "comment", "global-config", "subflow", "http in", "http response", "junction", "link in", "link out"}
	types := lo.FilterMap(fl.nodes, func(n node, _ int) (string, bool) {
		typ, _, _ := strings.Cut(n.Type, ":")
		return cmp.Or(typ, "untyped"), !n.isFunction() && !slices.Contains(known, n.Type)
	})
	counts, types := lo.CountValues(types), lo.Uniq(types)
	slices.SortStableFunc(types, func(a, b string) int { return counts[b] - counts[a] })
	for _, typ := range types {
		fl.notes.add("nodes that are no functions, and are left out", fmt.Sprintf("%d %s", counts[typ], typ))
	}
}

// notes gathers what an import has to say, by kind.
type notes struct {
	kinds []string
	items map[string][]string
}

func (n *notes) add(kind, item string) {
	if n.items == nil {
		n.items = map[string][]string{}
	}
	if n.items[kind] == nil {
		n.kinds = append(n.kinds, kind)
	}
	n.items[kind] = append(n.items[kind], item)
}

func (n *notes) lines() (lines []string) {
	for _, kind := range n.kinds {
		lines = append(lines, kind+": "+some(lo.Uniq(n.items[kind])))
	}
	return lines
}

// some lists the first few.
func some(items []string) string {
	const most = 8
	if len(items) > most {
		return fmt.Sprintf("%s; and %d more", strings.Join(items[:most], "; "), len(items)-most)
	}
	return strings.Join(items, "; ")
}
