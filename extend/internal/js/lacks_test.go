package js_test

import (
	"strings"
	"testing"

	"github.com/tenonfx/tenon/extend/internal/js"
)

func TestLacks(t *testing.T) {
	for source, want := range map[string]string{
		`new Intl.PluralRules("de"); globalThis.fetch("x"); Intl.Segmenter`: "Intl; fetch",
		`async function* a() {}; ({async *b() {}})`:                         "async generators",
		`/b/d; new RegExp("b", "gv")`:                                       "the d flag of a regular expression; the v flag of a regular expression",
		`(async () => { await import("x") })`:                               "import()",
		`Array.fromAsync([]); ({process})`:                                  "Array.fromAsync; process",
		"`${d?.toLocaleDateString('th', {month: 'long'})}`":                 "toLocaleDateString with a locale or options",
		`"Intl"; /* fetch() */ a.process; ({fetch: 1})`:                     "",
		`function process() {}; const {a: [fetch]} = b; process(fetch)`:     "",
		`if (typeof WeakRef == "function") new WeakRef(a)`:                  "",
		`new URL(atob(Buffer.from("")), crypto); d.toLocaleString()`:        "",
		`Intl.Segmenter(`: "",
	} {
		if got := strings.Join(js.Lacks(source), "; "); got != want {
			t.Errorf("%s\ngot %q, want %q", source, got, want)
		}
	}
}
