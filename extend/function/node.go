package function

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/samber/lo"
)

// node is a node of a Node-RED export.
type node struct {
	ID          string `json:"id"`
	Type        string `json:"type"`
	Flow        string `json:"z,omitempty"`
	Disabled    bool   `json:"d,omitempty"`
	TabDisabled bool   `json:"disabled,omitempty"`
	Name        string `json:"name"`
	Info        string `json:"info,omitempty"`

	Func       *string `json:"func"`
	Initialize string  `json:"initialize"`
	Finalize   string  `json:"finalize"`
	// Node-RED's editor stores a number as a string once it has been edited.
	Outputs json.RawMessage `json:"outputs"`
	Timeout json.RawMessage `json:"timeout"`
	Libs    []lib           `json:"libs"`
	Modules []Module        `json:"modules,omitempty"`
	Env     []variable      `json:"env,omitempty"`
	X       float64         `json:"x"`
	Y       float64         `json:"y"`
	Wires   [][]string      `json:"wires"`

	// What other types of node have.
	Label      string          `json:"label,omitempty"`
	Group      string          `json:"g,omitempty"`
	Method     string          `json:"method,omitempty"`
	URL        string          `json:"url,omitempty"`
	Upload     bool            `json:"upload,omitempty"`
	RawBody    bool            `json:"skipBodyParsing,omitempty"`
	StatusCode json.RawMessage `json:"statusCode,omitempty"`
	Headers    json.RawMessage `json:"headers,omitempty"`
	Links      json.RawMessage `json:"links,omitempty"`
	Mode       json.RawMessage `json:"mode,omitempty"`

	// What Node-RED has no place for.
	TenonName string     `json:"tenonName,omitempty"`
	Engine    Engine     `json:"engine,omitempty"`
	Hooks     []string   `json:"hooks,omitempty"`
	Route     string     `json:"route,omitempty"`
	HTTPIn    bool       `json:"httpIn,omitempty"`
	Responses []Response `json:"responses,omitempty"`

	unreadable error // of a function
}

type lib struct {
	Var     string `json:"var"`
	Module  string `json:"module"`
	Private bool   `json:"private,omitempty"`
}

func (n node) isFunction() bool { return n.Type == kind || n.Type == "" && n.Func != nil }

func (n node) String() string {
	return fmt.Sprintf("the %s node %q", cmp.Or(n.Type, kind), cmp.Or(n.Name, n.ID, n.TenonName))
}

// function converts all of a node but its env and its wires.
func (n node) function() (Function, error) {
	unless := func(value, usual string) string { return lo.Ternary(value == usual, "", value) }
	f := Function{
		Name: n.TenonName, ID: unless(n.ID, n.TenonName), Label: unless(n.Name, n.TenonName), Info: n.Info, Flow: n.Flow,
		Initialize: n.Initialize, Body: lo.FromPtr(n.Func), Finalize: n.Finalize, Engine: n.Engine, Hooks: n.Hooks, Route: n.Route,
		HTTPIn: n.HTTPIn, Responses: n.Responses,
	}
	if n.unreadable != nil {
		return f, n.unreadable
	} else if n.Func == nil {
		return f, fmt.Errorf("it has no %q", "func")
	}
	outputs, err := number("outputs", n.Outputs, maxOutputs)
	if err != nil {
		return f, err
	} else if outputs != math.Trunc(outputs) {
		return f, fmt.Errorf("outputs is %v; want a whole number", outputs)
	}
	seconds, err := number("timeout", n.Timeout, 1e6)
	if err != nil {
		return f, err
	}
	f.Outputs, f.Timeout = max(int(outputs), len(n.Wires), 1), time.Duration(math.Round(seconds*float64(time.Second)))
	for _, l := range n.Libs {
		if l.Var != "" && l.Module != "" { // Node-RED's editor keeps a row that was left empty
			f.Modules = append(f.Modules, Module{Var: l.Var, Spec: l.Module, Private: l.Private})
		}
	}
	f.Modules = append(f.Modules, lo.Without(n.Modules, f.Modules...)...)
	return f, nil
}

func number(key string, raw json.RawMessage, limit float64) (float64, error) {
	value, err := strconv.ParseFloat(cmp.Or(strings.TrimSpace(unquote(raw)), "0"), 64)
	if err != nil || math.IsNaN(value) || value < 0 || value > limit {
		return 0, fmt.Errorf("%s is %s; want a number from 0 to %.0f", key, raw, limit)
	}
	return value, nil
}

// parseWire reads a target that is no node of the file.
func parseWire(target string) (Wire, bool) {
	if hook, ok := strings.CutPrefix(target, "hook:"); ok {
		return Wire{Hook: hook}, true
	}
	name, ok := strings.CutPrefix(target, "function:")
	return Wire{Function: name}, ok
}

// node is the inverse of node.function. ids has those of the functions in the same file.
func (f Function) node(ids map[string]string) node {
	n := node{
		ID: cmp.Or(ids[f.Name], f.ID, f.Name), Type: kind, Flow: f.Flow, Name: cmp.Or(f.Label, f.Name), Info: f.Info,
		Func: &f.Body, Initialize: f.Initialize, Finalize: f.Finalize, Engine: f.Engine, Hooks: f.Hooks, Route: f.Route,
		HTTPIn: f.HTTPIn, Responses: f.Responses,
		Outputs: strconv.AppendInt(nil, int64(f.outputs()), 10), Timeout: strconv.AppendFloat(nil, f.Timeout.Seconds(), 'f', -1, 64),
		Libs:  lo.Map(f.Modules, func(m Module, _ int) lib { return lib{m.Var, m.Spec, m.Private} }),
		Wires: make([][]string, f.outputs()),
	}
	if slug(n.Name) != f.Name {
		n.TenonName = f.Name
	}
	for _, name := range slices.Sorted(maps.Keys(f.Env)) {
		n.Env = append(n.Env, variable{name, quote(string(f.Env[name])), "json"})
	}
	for i := range n.Wires {
		n.Wires[i] = lo.Map(lo.NthOrEmpty(f.Wires, i), func(w Wire, _ int) string {
			return lo.Ternary(w.Hook != "", "hook:"+w.Hook, cmp.Or(ids[w.Function], "function:"+w.Function))
		})
	}
	return n
}

// Export writes functions as JSON that Node-RED and [Import] read.
func Export(functions ...Function) ([]byte, error) {
	ids, taken := map[string]string{}, map[string]bool{}
	for _, f := range functions {
		if err := f.validate(); err != nil {
			return nil, err
		}
		id := cmp.Or(f.ID, f.Name)
		for taken[id] {
			id += "-" + f.Name
		}
		ids[f.Name], taken[id] = id, true
	}
	nodes := lo.Map(functions, func(f Function, i int) node {
		n := f.node(ids)
		n.X, n.Y = 200, float64(60+60*i) // so that Node-RED doesn't stack them
		return n
	})
	return marshal(nodes, "    "), nil
}

// marshal leaves "<" as it is, since this is code that people read.
func marshal(value any, indent string) []byte {
	var out strings.Builder
	enc := json.NewEncoder(&out)
	enc.SetEscapeHTML(false)
	enc.SetIndent("", indent)
	lo.Must0(enc.Encode(value))
	return []byte(out.String())
}
