package function_test

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/samber/lo"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/tenonfx/tenon/extend/function"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func imported(t *testing.T, file string, data []byte) function.Imported {
	t.Helper()
	all, err := function.Import(file, data)
	tu.OK(t, err)
	return all
}

func TestImportAFlow(t *testing.T) {
	data, env := lo.Must(os.ReadFile("testdata/flow.json")), map[string]json.RawMessage{"RATE": []byte("0.2"), "NR_FLOW_NAME": []byte(`"Shop"`)}
	want := function.Imported{
		Functions: []fn{{
			Name: "Add-tax", ID: "a1", Label: "Add tax (€)", Flow: "t1", Outputs: 2, Timeout: 500 * time.Millisecond, Route: "POST /price", Env: env,
			HTTPIn: true, Responses: []function.Response{{Output: 0}},
			Body: "// name: not a header\nreturn [msg, null];", Initialize: "node.log(\"a\\nb\");\n", Finalize: "node.log('<bye>');",
			Modules: []function.Module{{Var: "semver", Spec: "semver@7"}}, Wires: [][]function.Wire{{{Function: "b2"}}},
		}, {
			Name: "b2", Flow: "t1", Outputs: 1, Body: "return msg;", Env: env,
			Modules: []function.Module{{Var: "os", Spec: "os"}}, Wires: [][]function.Wire{{{Hook: "priced"}}},
		}},
		Notes: []string{
			`left out, as they are disabled: the function node "off"`, `wires that lead to no function, and are left out: "Add-tax" to "look"`,
			"nodes that are no functions, and are left out: 1 debug",
		},
	}
	utf16 := lo.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(data))
	for _, form := range []string{string(data), "\ufeff" + string(data), string(utf16), `{"rev": "1", "flows": ` + string(data) + `}`} {
		tu.Equal(t, imported(t, "", []byte(form)), want)
	}
}

func TestImportALibraryFile(t *testing.T) {
	data := string(lo.Must(os.ReadFile("testdata/library.js")))
	for saved, end := range map[string]string{"\n": "\n", "\r\n": "\r\n", "\r": "\n"} {
		tu.Equal(t, imported(t, "x.js", []byte(strings.ReplaceAll(data, "\n", saved))).Functions, []fn{{
			Name: "Add-tax", Label: "Add tax", Outputs: 2, Info: "Adds the tax.",
			Initialize: "const mark = \"é\\n\";\ncontext.set(\"mark\", mark);", Body: "// note: part of the body" + end + "return [msg, null];" + end,
		}})
	}
}

func TestImportRefuses(t *testing.T) {
	for text, want := range map[string]string{
		" \n":                            "it is empty",
		"return '\xe9'":                  "not UTF-8",
		"[\n{\n}}":                       "line 3",
		"[7]":                            "node 1: a node cannot be a JSON number",
		`[{"type": "debug"}]`:            "no function node",
		`{"type": "function"}`:           `no "func"`,
		`{"func": 7}`:                    "func cannot be",
		`{"func": "", "outputs": "two"}`: "outputs is",
		`{"func": "", "outputs": 1.5}`:   "whole number",
		`{"func": "", "timeout": -1}`:    "timeout is",
		"// name: x\n// hooks: placed\n": `line 2: hooks is "placed"; want JSON`,
		"// name: x\n// rout: /x\n// outputs: 1\n": `line 2: "rout" is unknown`,
	} {
		tu.Fails(t, tu.Err(function.Import("file", []byte(text))), function.ErrInvalid, "file: ", want)
	}
}

func TestRoundTrips(t *testing.T) {
	text := rapid.Map(rapid.SliceOfN(rapid.SampledFrom([]string{"\n", `\`, `\n`, " ", "é<", "// route: GET /", "// info: x", `"`, "\u2028"}), 0, 5),
		func(parts []string) string { return strings.Join(parts, "") })
	functions := rapid.Custom(func(t *rapid.T) fn {
		f := fn{Name: rapid.StringMatching(`[a-c][a-c.-]{0,2}`).Draw(t, "name"), Outputs: 2}
		for _, field := range []*string{&f.Label, &f.Info, &f.Initialize, &f.Body, &f.Finalize} {
			*field = text.Draw(t, "text")
		}
		if rapid.Bool().Draw(t, "full") {
			f.ID, f.Flow, f.Engine, f.Route, f.Hooks, f.Timeout = "id-"+f.Name, "t", function.Node, "PUT /x", []string{`a\n`}, 1100*time.Millisecond
			f.Modules = []function.Module{{Var: "a", Spec: "@a/b@>=1 <2", Private: true}}
			f.Wires = [][]function.Wire{nil, {{Function: "a"}, {Hook: "h"}}}
			f.HTTPIn, f.Responses = true, []function.Response{{Output: 1, Status: 201, Headers: map[string]string{"A": "b"}}}
			f.Env = map[string]json.RawMessage{"A": []byte(`"x\n"`), "B": []byte(`{"a":1}`)}
		}
		return f
	})
	for seed := range 300 {
		want := rapid.SliceOfNDistinct(functions, 1, 3, func(f fn) string { return f.Name }).Example(seed)
		tu.Equal(t, imported(t, "x.json", lo.Must(function.Export(want...))), function.Imported{Functions: want})
		tu.Equal(t, imported(t, "x.js", lo.Must(function.ExportLibrary(want[0]))), function.Imported{Functions: want[:1]})
	}
}

func TestImportNotesWhatWouldBeLostInSilence(t *testing.T) {
	for source, want := range map[string]string{
		"// rout: GET /a\nreturn msg":                             `line 1, "// rout: GET /a", is only a comment`,
		"// name: a\n// doubles it\n// route: GET /a\nreturn msg": "line 3",
		"\n//hooks: [\"placed\"]\nreturn msg":                     "line 2",
		"// note: see /docs\nreturn msg\n// route: GET /a":        "",
		`[{"id": "in", "type": "http in", "method": "get", "url": "/a", "wires": [["a"]]}, {"id": "out", "type": "http response"},
		  {"id": "a", "func": "", "wires": [["b"]]}, {"id": "b", "type": "template", "wires": [["out"]]}]`: "the first message sent is the answer: GET /a",
	} {
		notes := strings.Join(imported(t, "", []byte(source)).Notes, "\n")
		if !strings.Contains(notes, want) || want == "" && notes != "" {
			t.Errorf("%s: got the notes %q, want %q", source, notes, want)
		}
	}
}

func TestOutputsAreTakenFromTheWires(t *testing.T) {
	tu.Equal(t, imported(t, "", []byte(`{"func": "", "wires": [[], ["hook:h"]]}`)).Functions[0].Outputs, 2)
}

func TestNotesAreSummedUp(t *testing.T) {
	nodes := lo.Times(100, func(i int) string {
		return fmt.Sprintf(`{"id": "f%d", "func": "", "wires": [["n%[1]d"]]}, {"id": "n%[1]d", "type": "type%d"}`, i, i%10)
	})
	notes := imported(t, "", []byte("["+strings.Join(nodes, ",")+"]")).Notes
	tu.Equal(t, lo.Map(notes, func(note string, _ int) string { return note[strings.LastIndex(note, "; "):] }), []string{"; and 92 more", "; and 2 more"})
}

func TestTheEnvOfSubflows(t *testing.T) {
	const subflow = `{"id": "t", "type": "tab", "env": [{"name": "BASE", "type": "num", "value": "10"}]},
		{"id": "s", "type": "subflow", "name": "scale", "env": [{"name": "FACTOR", "type": "num", "value": "2"}]}, {"id": "f", "z": "s", "func": ""},
		{"id": "i", "type": "subflow:s", "z": "t", "env": [{"name": "FACTOR", "type": "env", "value": "${BASE}"}]}`
	tu.Equal(t, string(imported(t, "", []byte("["+subflow+"]")).Functions[0].Env["FACTOR"]), "10")

	two := imported(t, "", []byte("["+subflow+`, {"id": "j", "type": "subflow:s", "z": "t"}]`))
	tu.Equal(t, string(two.Functions[0].Env["FACTOR"]), "2")
	tu.Equal(t, strings.HasSuffix(two.Notes[0], `FACTOR of "scale"`), true)
}
