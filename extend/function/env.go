package function

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/samber/lo"
)

// variable is an entry of a node's env.
type variable struct {
	Name  string          `json:"name"`
	Value json.RawMessage `json:"value"`
	Type  string          `json:"type"`
}

type variables = map[string]json.RawMessage

// env returns what a function node sees, or nil.
func (fl *flows) env(n node) variables {
	all := fl.around(n, nil)
	fl.define(all, n.Env)
	return lo.Ternary(len(all) > 0, all, nil)
}

// around returns the variables of all that n is in. The nearest wins. path has the subflows passed so far.
func (fl *flows) around(n node, path []string) variables {
	var all variables
	if home := fl.byID[n.Flow]; home.Type == "subflow" && !slices.Contains(path, home.ID) {
		all = fl.inSubflow(home, append(path, home.ID))
	} else {
		all = fl.global()
		if home.Type == "tab" {
			if home.Label != "" {
				all["NR_FLOW_NAME"] = quote(home.Label)
			}
			fl.define(all, home.Env)
		}
	}
	var groups []node
	for g := fl.byID[n.Group]; g.Type == "group" && len(groups) < len(fl.nodes); g = fl.byID[g.Group] {
		groups = append(groups, g)
	}
	for _, g := range slices.Backward(groups) {
		all["NR_GROUP_ID"], all["NR_GROUP_NAME"] = quote(g.ID), quote(g.Name)
		fl.define(all, g.Env)
	}
	return all
}

func (fl *flows) global() variables {
	all := variables{}
	for _, n := range fl.nodes {
		if n.Type == "global-config" {
			fl.define(all, n.Env)
		}
	}
	return all
}

// inSubflow returns what a subflow's instances agree on. There is one function for them all, so
// where they differ it gets the subflow's default.
func (fl *flows) inSubflow(subflow node, path []string) variables {
	defaults := fl.global()
	fl.define(defaults, subflow.Env)
	var each []variables
	for _, instance := range fl.nodes {
		if instance.Type == "subflow:"+subflow.ID && !fl.isOff(instance) {
			all := fl.around(instance, path)
			all["NR_SUBFLOW_ID"], all["NR_SUBFLOW_NAME"] = quote(instance.ID), quote(cmp.Or(instance.Name, subflow.Name))
			fl.define(all, lo.UniqBy(slices.Concat(instance.Env, subflow.Env), func(v variable) string { return v.Name }))
			each = append(each, all)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(lo.Assign(each...))) {
		values := lo.UniqMap(each, func(all variables, _ int) string { return cmp.Or(string(all[name]), "nothing") })
		if len(values) == 1 {
			defaults[name] = each[0][name]
		} else if !strings.HasPrefix(name, "NR_") {
			fl.notes.add("variables in which a subflow's instances differ, so that its functions get the subflow's default",
				fmt.Sprintf("%s of %q", name, cmp.Or(subflow.Name, subflow.ID)))
		}
	}
	return defaults
}

// define lays one level's variables over all. Those that refer to others come last, as in Node-RED.
func (fl *flows) define(all variables, level []variable) {
	references, plain := lo.FilterReject(level, func(v variable, _ int) bool { return v.Type == "env" })
	for _, v := range slices.Concat(plain, references) {
		value, ok := v.evaluate(all)
		if ok {
			all[v.Name] = value
			continue
		}
		delete(all, v.Name)
		// A reference to its own name finds the process's variable without it.
		if v.Type != "env" || strings.Trim(unquote(v.Value), "${}") != v.Name {
			fl.notes.add("variables whose value cannot be worked out, so set them in function.env or .env", fmt.Sprintf("%s (%s)", v.Name, v.Type))
		}
	}
}

var reference = regexp.MustCompile(`\$\{([^}]+)\}`)

func (v variable) evaluate(known variables) (_ json.RawMessage, ok bool) {
	text := unquote(v.Value)
	switch v.Type {
	case "str", "":
		return quote(text), true
	case "bool":
		return json.RawMessage(strconv.FormatBool(text == "true")), true
	case "num":
		n, err := strconv.ParseFloat(cmp.Or(strings.TrimSpace(text), "0"), 64)
		value, unfit := json.Marshal(n)
		return value, err == nil && unfit == nil
	case "json":
		return json.RawMessage(text), json.Valid([]byte(text))
	case "env":
		find := func(name string) (json.RawMessage, bool) {
			value, found := known[strings.TrimPrefix(reference.ReplaceAllString(name, "$1"), "$parent.")]
			return value, found
		}
		if first := reference.FindString(text); first == "" || first == text {
			return find(text)
		}
		ok = true
		text = reference.ReplaceAllStringFunc(text, func(name string) string {
			value, found := find(name)
			ok = ok && found
			return unquote(value)
		})
		return quote(text), ok
	}
	return nil, false
}
