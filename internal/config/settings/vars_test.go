package settings_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tenonfx/tenon/internal/config/document"
	"github.com/tenonfx/tenon/internal/config/settings"
)

func TestDotenv(t *testing.T) {
	for text, want := range (texts{
		"":                                 "",
		"# A=1\n\n  A = b c  # comment":    "b c",
		"export A=b=c#d":                   "b=c#d",
		"A= # comment\nB=1":                "",
		"A=pa$word\\n":                     `pa$word\n`,
		`A='${B} # \n' # comment`:          `${B} # \n`,
		`A="a\n\"b\" \${B} \d"`:            "a\n\"b\" ${B} \\d",
		"A=\"a\r\nb\"\r\nB=1\r\n":          "a\nb",
		"B=b\nP=x\nA=${B}/${P}/${NONE:-c}": "b/process/c",
		"\ufeffA=é\r\n":                    "é",
		"\xff\xfeA\x00=\x00\xe9\x00":       "é",
	}) {
		vars, err := settings.ReadVars(folder(t, texts{".env": text}), []string{"P=process"})
		if err != nil || vars.Get("A") != want {
			t.Errorf("%q gave %q, %v; want %q", text, vars.Get("A"), err, want)
		}
	}
}

func TestDotenvFallbacksAndBackticks(t *testing.T) {
	deep := func(n int) string { return strings.Repeat("${X:-", n) + "x" + strings.Repeat("}", n) }
	for _, tt := range []struct{ text, want, finding string }{
		{"B=b\nC=c\nA=${B:-${C}}!", "b!", ""},
		{"C=c\nA=${B:-${C}}!", "c!", ""},
		{"B=\nC=c\nA=\"${B:-<${X:-${C}}|${C}>}\"", "<c|c>", ""},
		{"B=b\nA=${B:-${UNSET}}", "b", ""},
		{"A=${B:-${C:-}}", "", ""},
		{`A=${B:-{"a":1}}`, `{"a":1}`, ""},
		{`A="${B:-\${C}\n}"`, "\\${C\n}", ""},
		{"A=" + deep(64), "x", ""},
		{"A=" + deep(65), deep(64), "dotenv-fallback"},
		{"A=${B:-${hunter2}}${B:-${C}}", "${hunter2}${C}", "dotenv-fallback"},
		{"C=c\nA=${B:-${C}", "${C", "dotenv-fallback"},
		{"A=`hunter2 \"b\"` # comment", "`hunter2 \"b\"`", "dotenv-backticks"},
		{"A=`a #b`", "`a", "dotenv-backticks"},
		{"A=`a\\`b`", "`a\\`b`", "dotenv-backticks"},
		{"A=`a\nB=b`", "`a", "dotenv-backticks"},
		{"A=`one ${X}\n'two'` # comment\nB=1", "one ${X}\n'two'", ""},
		{"B=`one\ntwo`\nA=`a`", "`a`", "dotenv-backticks"},
		{"A=`a\nB=`b", "`a", ""},
		{"A='`a`'", "`a`", ""},
	} {
		s, _, err := load(t, struct {
			A string `env:"A"`
		}{}, texts{".env": tt.text})
		must(t, err)
		var got, codes string
		must(t, s.View("shop").Decode("orders.a", &got))
		for _, f := range s.Doubts()["shop"] {
			codes += f.Code
			if text := f.String(); !strings.Contains(text, "variable A (.env:") || strings.Contains(text, "hunter2") {
				t.Errorf("%q: the finding is %s", tt.text, text)
			}
		}
		if got != tt.want || codes != tt.finding {
			t.Errorf("%q gave %q and the finding %q; want %q and %q", tt.text, got, codes, tt.want, tt.finding)
		}
	}
}

func TestDotenvErrors(t *testing.T) {
	for text, want := range (texts{
		"A='1\n2'\nhunter2": ".env:3: want NAME=value",
		"A=`1\n2`\nhunter2": ".env:3: want NAME=value",
		"A: hunter2":        ".env:1: want NAME=value",
		"A=1\nA=hunter2":    ".env:2: duplicate variable A: line 1",
		"\nA=\"hunter2\\":   `.env:2: variable A: the closing " is missing`,
		"A='a'hunter2":      "text follows the closing '",
		"A=“hunter2”":       "curly quote",
		"A=${hunter2}":      "names no variable",
		"\nA=hunter2\xe9":   ".env:2: invalid UTF-8",
	}) {
		_, err := settings.ReadVars(folder(t, texts{".env": text}), nil)
		wantError(t, err, settings.ErrInvalid, want)
	}
}

func TestDotenvLimits(t *testing.T) {
	doubling := "A0=x\n"
	for i := range 60 {
		doubling += fmt.Sprintf("A%d=${A%d}${A%[2]d}\n", i+1, i)
	}
	for _, text := range []string{doubling, strings.Repeat("#", document.MaxSize+1)} {
		_, err := settings.ReadVars(folder(t, texts{".env": text}), nil)
		wantError(t, err, document.ErrLimit, ".env:", "1 MiB")
	}
}

func TestEnvironmentName(t *testing.T) {
	for _, tt := range []struct {
		content   texts
		entry     string
		underTest bool
		want      string
	}{
		{nil, "", false, "local"},
		{nil, "", true, "unittest"},
		{nil, "TENON_ENV=", false, "local"},
		{nil, "TENON_ENV=prod ", true, "prod"},
		{texts{".env": "TENON_ENV=canary"}, "", false, "canary"},
		{texts{".env": "TENON_ENV=canary"}, "TENON_ENV=prod", false, "prod"},
		{texts{".env/bin/python": ""}, "", false, "local"},
	} {
		vars, err := settings.ReadVars(folder(t, tt.content), []string{tt.entry})
		must(t, err)
		got, err := vars.Env(tt.underTest)
		must(t, err)
		equal(t, tt.want, got)
	}
	vars, err := settings.ReadVars(folder(t, texts{".env": "TENON_ENV=../x"}), nil)
	must(t, err)
	_, err = vars.Env(false)
	wantError(t, err, settings.ErrInvalid, "variable TENON_ENV (.env:1)", `"../x" is not a valid environment name`)
}
