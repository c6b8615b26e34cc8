package catalog_test

import (
	"strings"
	"testing"

	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

func TestParseMetaRefuses(t *testing.T) {
	for _, c := range []struct{ text, name, want string }{
		{``, "", `m.json:1: a plugin's name is missing`},
		{`[]`, "", `m.json:1: the top level must be a map`},
		{"{\n\"name\": \"a\",\n}", "", `m.json:2: invalid JSON`},
		{`{"namme": "a"}`, "", `unknown key "namme"; did you mean "name"?`},
		{`{"name": ["a"]}`, "", `name: want a single value`},
		{"{\n\"name\": \"main\"}", "", `m.json:2: the name "main" is reserved`},
		{`{"name": "a", "dependency": []}`, "a", `did you mean "dependencies"?`},
		{`{"name": "a", "type": "simpel"}`, "a", `did you mean "simple"?`},
		{`{"name": "a", "type": " simple "}`, "a", `unknown type " simple "`},
		{`{"name": "a", "type": "script"}`, "a", `use "module" or "simple"`},
		{`{"name": "a", "env": "prod"}`, "a", `env: want a list`},
		{`{"name": "a", "env": ["local, prod"]}`, "a", `"local, prod" is not a valid environment name`},
		{`{"name": "a", "dependencies": {"db": "^1"}}`, "a", `want a list of names`},
		{`{"name": "a", "dependencies": [null]}`, "a", `dependencies: a plugin's name is missing`},
		{`{"name": "a", "dependencies": [{"name": "b", "optinal": true}]}`, "a", `dependencies[0]: unknown key "optinal"`},
		{"{\"name\": \"a\", \"dependencies\": [\"b\",\n{\"name\": \"b\", \"optional\": true}]}", "a", `m.json:2: dependencies: "b" is listed twice`},
	} {
		meta, err := catalog.ParseMeta([]byte(c.text), "m.json")
		wantError(t, err, catalog.ErrInvalid, c.want)
		equal(t, meta, catalog.Meta{Name: c.name})
	}
}

func TestValidate(t *testing.T) {
	for _, name := range []string{"a", "3d", "my-plugin_v1.2", "_x", strings.Repeat("a", 64)} {
		equal(t, catalog.Meta{Name: name, Type: "simple", Env: []string{"préprod"}}.Validate(), nil)
	}
	for _, name := range []string{"", "main", "tenon", " a", "a b", "a/b", "..", "-x", "a?", "a\n", strings.Repeat("a", 65)} {
		wantError(t, catalog.Meta{Name: name}.Validate(), catalog.ErrInvalid)
	}
	for want, meta := range map[string]catalog.Meta{
		"unknown type":     {Name: "a", Type: "x"},
		"environment name": {Name: "a", Env: []string{""}},
		"listed twice":     {Name: "a", Dependencies: dependencies("b", "b?")},
		"reserved":         {Name: "a", Dependencies: dependencies("main")},
	} {
		wantError(t, meta.Validate(), catalog.ErrInvalid, `plugin "a": `, want)
	}
}
