package document_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/tenonfx/tenon/internal/config/document"
)

func TestErrorsGiveFileLineAndCause(t *testing.T) {
	for _, tt := range []struct{ place, text, cause string }{
		{"c.ini", "a=1", `unknown format ".ini"`},
		{"c.yaml:2", "a: 1\nb: caf\xe9", "invalid UTF-8; save the file as UTF-8"},
		{"c.yaml:2", "\xff\xfe\n\x00\x00\xd8a\x00", "invalid UTF-16"},
		{"c.yaml:1", "\xff\xfea\x00:", "invalid UTF-16"},
		{"c.yaml:1", "\xff\xfe\x00\x00a\x00\x00\x00", "UTF-32"},
		{"c.yaml:2", "a: 1\nb: \x1b[0m", "control character U+001B"},
		{"c.yaml:1", "- a", "top level must be a map"},
		{"c.yaml:3", "a:\n  b: 1\n\tc: 2\n", "spaces, not tabs"},
		{"c.yaml:5", "a:\n  b: 1\n  c:\n    d: 1\n   e: 2\nf: 1\n", "check the indentation"},
		{"c.yaml:3", "a: 1\nb: 2\na: 3", `duplicate key "a": line 1`},
		{"c.yaml:2", "a: 1\n---\nb: 2", "second YAML document"},
		{"c.yaml:2", "a: 1\npath: \"C:\\Users\"", "single quotes"},
		{"c.yaml:2", "a: 1\npassword: *hunter2\nb: 1", `starts with "*"`},
		{"c.yaml:1", "password: &hunter2", `starts with "&"`},
		{"c.yaml:1", "password: !hunter2", `starts with "!"`},
		{"c.yaml:1", "password: @hunter2", "quote a value"},
		{"c.yaml:1", "a: {{ name }}", `starts with "{"`},
		{"c.yaml:1", "a: !!set {b}", "tags are not supported"},
		{"c.yaml:2", "a:\n  <<: 1", "merges a map"},
		{"c.yaml:2", "a:\n\u00a0\u00a0b: 1", "invisible character U+00A0"},
		{"c.yaml:2", "a:\n  b:\u00a01\n  c: 2", "invisible character U+00A0"},
		{"c.json:2", "{\n\"a\": 1,\n}", "comma after the last item"},
		{"c.json:3", "{\n\"a\": 1\n\"b\": 2}", "invalid JSON"},
		{"c.json:2", "{\n\"a\": 1", "unexpected end"},
		{"c.json:2", "{}\n{}", "after top-level value"},
		{"c.json:2", "{}\n/* open", "invalid JSON"},
		{"c.json:2", "{\"a\": 1,\n\"a\": 2}", `duplicate key "a": line 1`},
		{"c.json:2", "{\n“a”: 1}", "curly quote"},
		{"c.json:2", "{\n\"a\":\u00a01}", "invisible character U+00A0"},
		{"c.json:1", "[]", "not a list"},
		{"c.toml:2", "a = 1\na = 2", `duplicate key "a": line 1`},
		{"c.toml:2", "a = 1\n[a.b]", `duplicate key "a"`},
		{"c.toml:2", "a = 1\n[[a]]", `duplicate key "a"`},
		{"c.toml:3", "[a]\n[b]\n[a]", "invalid TOML"},
		{"c.toml:2", "a = 1\npassword = hunter2", "invalid TOML"},
		{"c.toml:2", "a = 1\nb = 30s", "invalid TOML"},
		{"c.toml:2", "a = 1\nb\u00a0= 2", "invisible character U+00A0"},
		{"c.toml:1", "a = “b”", "curly quote"},
	} {
		t.Run(tt.place+" "+tt.cause, func(t *testing.T) {
			name, _, _ := strings.Cut(tt.place, ":")
			_, err := document.Parse(name, name, []byte(tt.text))
			wantError(t, err, tt.place+": ", tt.cause)
		})
	}
}

// nested returns a file whose deepest value lies depth levels down.
func nested(name string, depth int) string {
	value := strings.Repeat("[", depth) + strings.Repeat("]", depth)
	if name == "c.toml" {
		return "a = " + value
	}
	return `{"a": ` + value + "}"
}

func numbered(format string, count int) string {
	var b strings.Builder
	for i := range count {
		fmt.Fprintf(&b, format, i)
	}
	return b.String()
}

func TestLimits(t *testing.T) {
	laughs := "a0: &a0 [x, x]\n"
	merges := "a0: &a0 {x: 1}\n"
	for i := 1; i < 40; i++ {
		laughs += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i, i-1)
		merges += fmt.Sprintf("a%d: &a%[1]d {<<: [*a%d, *a%[2]d]}\n", i, i-1)
	}
	type limit struct{ what, name, text, cause string }
	tests := []limit{
		{"aliases", "c.yaml", laughs, "more than 50000 values"},
		{"merge keys", "c.yaml", merges, "more than 50000 values"},
		{"long alias", "c.yaml", "a: &a " + strings.Repeat("x", 100_000) + "\nb:\n" + strings.Repeat("- *a\n", 50), "more than 4 MiB"},
		{"alias in itself", "c.yaml", "a: &a [*a]", "64 levels"},
		{"merge in itself", "c.yaml", "a: &a {<<: *a}", "64 levels"},
		{"block nesting", "c.yaml", "a:\n" + strings.Repeat("- ", 20_000), "64 levels"},
		{"dotted key", "c.toml", strings.Repeat("a.", 100_000) + "a = 1", "64 levels"},
		{"values", "c.json", `{"a": [` + strings.Repeat("1,", document.MaxValues) + "1]}", "more than 50000 values"},
		{"values", "c.toml", "a = [" + strings.Repeat("1,", document.MaxValues) + "1]", "more than 50000 values"},
		{"keys", "c.toml", numbered("k%d=1\n", 10_001), "more than 10000 keys"},
	}
	for name, text := range samples() {
		full := text + strings.Repeat("\n", document.MaxSize-len(text))
		parse(t, name, full)
		parse(t, name, nested(name, document.MaxDepth))
		tests = append(tests,
			limit{"size", name, full + "\n", "larger than 1 MiB"},
			limit{"one level too deep", name, nested(name, document.MaxDepth+1), "64 levels"},
			limit{"far too deep", name, nested(name, 400_000), "64 levels"},
		)
	}
	for _, tt := range tests {
		t.Run(tt.name+" "+tt.what, func(t *testing.T) {
			_, err := document.Parse(tt.name, tt.name, []byte(tt.text))
			wantError(t, err, tt.name+":", tt.cause)
			equal(t, true, errors.Is(err, document.ErrLimit))
		})
	}
}

func TestWideFilesAreRead(t *testing.T) {
	const count = document.MaxValues - 2
	for name, text := range map[string]string{
		"c.yaml": numbered("k%d: 1\n", count) + "last: 1",
		"c.json": "{" + numbered(`"k%d": 1,`, count) + `"last": 1}`,
	} {
		t.Run(name, func(t *testing.T) { equal(t, count+1, len(parse(t, name, text).Keys)) })
	}
	equal(t, 10_000, len(parse(t, "c.toml", numbered("k%d = 1\n", 10_000)).Keys))
}
