package js_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/dop251/goja"

	"github.com/tenonfx/tenon/extend/internal/js"
	"github.com/tenonfx/tenon/internal/testutil"
)

// Each script gets a new context, and gives its value as JSON, or the name of what it threw.
const nodeRunner = `const scripts = JSON.parse(require("fs").readFileSync(0, "utf8"))
console.log(JSON.stringify(scripts.map(s => {
	try { return JSON.stringify(require("vm").runInNewContext(s)) ?? "" } catch (e) { return e.name }
})))`

func onNode(t *testing.T, scripts []string) (results []string) {
	t.Helper()
	input, _ := json.Marshal(scripts)
	cmd := exec.CommandContext(t.Context(), testutil.Need(t, "node"), "-e", nodeRunner)
	cmd.Stdin, cmd.Stderr = strings.NewReader(string(input)), os.Stderr
	out, err := cmd.Output()
	if err == nil {
		err = json.Unmarshal(out, &results)
	}
	if err != nil {
		t.Fatal(err)
	}
	return results
}

func onEmbedded(t *testing.T, script string) (string, error) {
	vm := js.New(js.Options{TimeLimit: time.Minute})
	defer vm.Close()
	out, err := vm.Call(t.Context(), func(*goja.Runtime) (goja.Value, error) { return vm.Run("a.js", script) })
	if thrown, ok := errors.AsType[*js.Error](err); ok {
		return thrown.Name, err
	}
	return string(out), err
}

func sameAsNode(t *testing.T, scripts ...string) {
	t.Helper()
	for i, want := range onNode(t, scripts) {
		if got, err := onEmbedded(t, scripts[i]); got != want {
			t.Errorf("%s\n got %s, %v\nwant %s", scripts[i], got, err, want)
		}
	}
}

// sweep runs a function on each input, on both engines. It fails for a different result, or if the
// embedded engine serves fewer than least of them and says that it lacks the rest.
func sweep(t *testing.T, least int, fn string, inputs any) {
	t.Helper()
	list, _ := json.Marshal(inputs)
	script := fmt.Sprintf(`%s.map(x => { let r
		try { r = String((%s)(x)) } catch (e) { r = e.message.includes("engine lacks") ? "lacks" : e.name }
		return [JSON.stringify(x), r] })`, list, fn)
	var got, want [][2]string
	out, err := onEmbedded(t, script)
	if err := errors.Join(err, json.Unmarshal([]byte(out), &got), json.Unmarshal([]byte(onNode(t, []string{script})[0]), &want)); err != nil {
		t.Fatal(err)
	}
	served, wrong := 0, 0
	for i, result := range got {
		if result[1] == "lacks" {
			continue
		}
		served++
		if result[1] != want[i][1] && wrong < 15 {
			wrong++
			t.Errorf("%s\n got %q\nwant %q", result[0], result[1], want[i][1])
		}
	}
	t.Logf("served %d of %d", served, len(got))
	if served < least {
		t.Errorf("served %d, want at least %d", served, least)
	}
}

// combinations returns every object with one of the values for each key. A nil leaves the key out.
func combinations(choices map[string][]any) []map[string]any {
	all := []map[string]any{{}}
	for key, values := range choices {
		var next []map[string]any
		for _, o := range all {
			for _, v := range values {
				o := maps.Clone(o)
				if v != nil {
					o[key] = v
				}
				next = append(next, o)
			}
		}
		all = next
	}
	return all
}

func TestScriptsGiveWhatNodeGives(t *testing.T) {
	data, err := os.ReadFile("testdata/same.txt")
	if err != nil {
		t.Fatal(err)
	}
	sameAsNode(t, strings.Split(strings.TrimSpace(string(data)), "\n")...)
}

// The zone and the default locale are the process's, so this runs the test above in others.
func TestZoneAndLocaleOfTheHost(t *testing.T) {
	testutil.Need(t, "node")
	if runtime.GOOS == "windows" {
		t.Skip("TZ and LC_ALL mean nothing there")
	}
	for _, env := range [][]string{{"TZ=Europe/Berlin", "LC_ALL=en_GB.UTF-8"}, {"TZ=America/Santiago", "LC_ALL=C"}} {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestScriptsGiveWhatNodeGives$")
		cmd.Env = append(os.Environ(), env...)
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("%v: %v\n%s", env, err, out)
		}
	}
	t.Setenv("LC_ALL", "de_DE.UTF-8")
	sameAsNode(t, "(1234.5).toLocaleString()")
	if _, err := onEmbedded(t, "new Date().toLocaleString()"); err == nil || !strings.Contains(err.Error(), "the date format of de-DE") {
		t.Errorf("got %v", err)
	}
}

func TestDateStringsAreReadAsInNode(t *testing.T) {
	pieces := strings.Split("2024|2024-03-05|2024-03|+002024|-000000|05|3|0|12|13|24|31|32|49|50|99|100|0530|1709647629|1709647629000|"+
		"14:07|14:07:09|24:00|T14:07:09|T24:00|T|.5|.123456|.0000000001|Z| GMT|UTC| EST| CET|+01:00|-0530|+1| pm|AM|Mar|March |Tue|x|é|(a (b))|(|)|"+
		" | | | |-|-|/|/|.|,|:|::|+", "|")
	random := rand.New(rand.NewPCG(1, 2))
	inputs := make([]string, 30_000)
	for i := range inputs {
		for range 1 + random.IntN(7) {
			inputs[i] += pieces[random.IntN(len(pieces))]
		}
	}
	sweep(t, len(inputs), "s => [Date.parse(s), +new Date(s)]", inputs)
}

func TestDateFormatsAreNodesOrThrow(t *testing.T) {
	const format = `o => [1709611629000, 1727047809000, 1735128000000].flatMap(ms => [
		new Date(ms).toLocaleString(o.locale, o), new Date(ms).toLocaleDateString(o.locale, o),
		new Date(ms).toLocaleTimeString(o.locale, o), new Intl.DateTimeFormat(o.locale, o).format(ms)]).join("|")`
	locales, figures := []any{"en-US", "en-GB"}, []any{nil, "numeric", "2-digit"}
	sweep(t, 100, format, combinations(map[string][]any{
		"locale": locales, "timeZone": {"UTC"}, "weekday": {nil, "short", "long"}, "year": figures, "day": figures,
		"month": {nil, "numeric", "2-digit", "short", "long"}, "hour": {nil, "2-digit"}, "minute": {nil, "2-digit"},
	}))
	sweep(t, 100, format, combinations(map[string][]any{
		"locale": locales, "timeZone": {"UTC"}, "hour": figures, "minute": figures, "second": figures,
		"hour12": {nil, true, false}, "hourCycle": {nil, "h12", "h23"},
	}))
	sweep(t, 8, format, combinations(map[string][]any{
		"locale": {"en", "en-GB", "en-AU", "de"}, "timeZone": {"utc", "Asia/Tokyo", "America/St_Johns", "Australia/Lord_Howe", "Local", "Mars"},
	}))
}

var languages = strings.Fields(`af ar bg ca cs cy da de de-AT de-CH de-DE de-LU el en en-AU en-CA en-GB en-IE en-IN en-NZ en-SG en-US es es-MX
	eu fi fil fr fr-CA ga he hi hu id is it ja ko lt ms nb nl nl-BE nn pl pt pt-BR pt-PT ro ru sk sl sq sr sv sw th tr uk vi zh zh-CN zh-HK zh-TW`)

func TestNumberFormatsAreNodesOrThrow(t *testing.T) {
	const values = `[0, -0, 1.005, 2.5, -0.0004, 0.07, 999.9996, 1234.5, -12345.678, 1e21, 1.5e-9, 2n ** 70n]`
	sweep(t, 49, `l => [...`+values+`, -Infinity].flatMap(n => [n.toLocaleString(l), n.toLocaleString(l, {style: "percent"})]).join("|")`, languages)
	sweep(t, 648, `o => `+values+`.map(new Intl.NumberFormat("en", o).format).join("|")`, combinations(map[string][]any{
		"style": {nil, "percent", "currency"}, "currency": {"USD"}, "useGrouping": {nil, false}, "minimumIntegerDigits": {nil, 5},
		"minimumFractionDigits": {nil, 0, 4}, "maximumFractionDigits": {nil, 0, 2},
		"minimumSignificantDigits": {nil, 3}, "maximumSignificantDigits": {nil, 1, 4},
	}))
	sweep(t, 22, `currency => [1234.567, -1].toLocaleString("en-US", {style: "currency", currency})`,
		strings.Fields("USD EUR GBP JPY CNY INR KRW BRL MXN CAD AUD NZD HKD ILS CHF SEK NOK DKK PLN CZK ZAR SGD PHP"))
}

func TestOrderAndCaseAreNodesOrThrow(t *testing.T) {
	const words = `[..."aAbBcCdDeEfghiIjklmnoOpqrstuUvwWxyzZäÄåÅæöÖøüÜßéèêëáàâãçčćďđěğıİíîłľñńňóòôõőřśšşșțťúùûůűýźżžþðαβΩабёяЯאبあア中文한019 _-,.!/@#$%&+()",
		..."ch cz ci aa ab ll lz dz dž lj ny cs sz zs ss st ae oe ij va wb vc côte coté cote côté".split(" ")]`
	sweep(t, 40, `l => `+words+`.sort(new Intl.Collator(l).compare).join(" ")`, languages)
	sweep(t, 8, `o => { const all = ["", "a", "A", "á", "b", "a0", "a00", "a1", "a01", "A1", "a2b", "a10", "a 3", "1.10", "1.9", "0", "-5", "10", "9"]
		return all.map(a => all.map(b => a.localeCompare(b, "en", o) + 1).join("")) }`,
		combinations(map[string][]any{"numeric": {nil, true}, "sensitivity": {nil, "base", "accent", "case", "variant"}}))
	sweep(t, len(languages)-2, `l => ["Iıİi ß", "Ὀδυσσεύς ΟΔΟΣ άι", "Ì Į́"].map(s => s.toLocaleUpperCase(l) + s.toLocaleLowerCase(l))`, languages)
}

func TestWhatIsLackingIsNamedWithAFix(t *testing.T) {
	for script, want := range map[string]string{
		`new Date().toLocaleDateString("de-DE")`:              `lacks the date format of de-DE; name the locale "en-US"`,
		`new Date().toLocaleString("en", {timeZone: "Mars"})`: `lacks the time zone "Mars"; use a name`,
		`[1n].toLocaleString("fr")`:                           `lacks the number format of fr; name a locale`,
		`(1).toLocaleString("en", {notation: "compact"})`:     `lacks the option notation: "compact"; use one of standard`,
		`"a".localeCompare("b", "de-u-co-phonebk")`:           `lacks the locale "de-u-co-phonebk"`,
		`new Intl.PluralRules()`:                              `lacks Intl.PluralRules`,
		`new Intl.NumberFormat("en").formatToParts(1)`:        `lacks formatToParts of Intl.NumberFormat`,
	} {
		if _, err := onEmbedded(t, script); err == nil || !strings.Contains(err.Error(), want) || !strings.HasSuffix(err.Error(), "on Node.js (a.js:1)") {
			t.Errorf("%s: got %v, want %s", script, err, want)
		}
	}
	if got, _ := onEmbedded(t, `typeof Intl == "undefined" ? "own way" : new Intl.Segmenter()`); got != `"own way"` {
		t.Errorf("a script that can do without Intl gave %s", got)
	}
}
