package js_test

import (
	"strings"
	"testing"

	"github.com/tenonfx/tenon/extend/internal/js"
)

func TestLacks(t *testing.T) {
	for source, want := range map[string]string{
		`new Intl.PluralRules("de"); globalThis.fetch("x"); const {Collator} = Intl`: "Intl.PluralRules; fetch; Intl",
		`typeof Intl`: "Intl",
		`new Intl.NumberFormat("de-DE").format(n); a.localeCompare(b, "en", {numeric: true})`: "",
		`Intl.DateTimeFormat().resolvedOptions()`:                                             "resolvedOptions of Intl",
		`n.toLocaleString("de", {maximumFractionDigits: 1}); d.toLocaleString("en-GB")`:       "",
		`x.toLocaleString("de")`: "the date format of de",
		`const o = {timeZone: "UTC"}; d.toLocaleTimeString(undefined, o)`: "",
		`const o = {}; o.era = "long"; d.toLocaleTimeString("en", o)`:     "toLocaleTimeString for every locale and option",
		`(o = "en") => d.toLocaleTimeString(o)`:                           "toLocaleTimeString for every locale and option",
		`async function* a() {}; ({async *b() {}})`:                       "async generators",
		`/b/d; new RegExp("b", "gv")`:                                     "the d flag of a regular expression; the v flag of a regular expression",
		`(async () => { await import("x") })`:                             "import()",
		`Array.fromAsync([]); ({process})`:                                "Array.fromAsync; process",
		"`${d?.toLocaleDateString('th', {month: 'long'})}`":               "the date format of th",
		`"Intl"; /* fetch() */ a.process; ({fetch: 1})`:                   "",
		`function process() {}; const {a: [fetch]} = b; process(fetch)`:   "",
		`if (typeof WeakRef == "function") new WeakRef(a)`:                "",
		`new URL(atob(Buffer.from("")), crypto); d.toLocaleString()`:      "",
		`Intl.Segmenter(`: "",
	} {
		if got := strings.Join(js.Lacks(source), "; "); got != want {
			t.Errorf("%s\ngot %q, want %q", source, got, want)
		}
	}
}
