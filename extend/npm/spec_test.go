package npm

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tenonfx/tenon/internal/testutil"
)

// TestRangesMeanWhatTheyDoToNPM compares with the semver package that npm itself runs on.
func TestRangesMeanWhatTheyDoToNPM(t *testing.T) {
	t.Parallel()
	path, err := filepath.EvalSymlinks(testutil.Need(t, "npm"))
	testutil.OK(t, err)
	versions := strings.Fields(`0.0.0 0.0.3 0.0.4 0.2.0 0.2.3 0.3.0 1.0.0-0 1.0.0 1.2.0 1.2.3-alpha 1.2.3-beta.2 1.2.3-beta.10 1.2.3
		1.2.3+b1 1.2.4-alpha 1.2.4 1.3.0-rc.1 1.3.0 2.0.0-rc.1 2.0.0-rc.2 2.0.0 2.1.0 3.0.0-a 10.0.0`)
	bounds := strings.Fields(`* x 0 0.0 0.0.3 0.2 0.2.3 1 1.x 1.2 1.2.* 1.2.3 v1.2.3 1.2.3+b2 1.2.3-beta.2 2 2.0.0-rc.1 2.0.0`)
	var simple []string
	for _, bound := range bounds {
		for _, op := range []string{"", "=", "^", "~", "~>", ">", ">=", ">= ", "<", "<="} {
			simple = append(simple, op+bound)
		}
	}
	ranges, random := simple, rand.New(rand.NewPCG(1, 2))
	one := func(of []string) string { return of[random.IntN(len(of))] }
	for range 400 {
		ranges = append(ranges, one(simple)+" "+one(simple), one(simple)+" || "+one(simple), one(bounds)+" - "+one(bounds))
	}

	input, _ := json.Marshal([]any{filepath.Dir(path), ranges, versions})
	node := exec.CommandContext(t.Context(), testutil.Need(t, "node"), "-p", `
		const [dir, ranges, versions] = JSON.parse(fs.readFileSync(0))
		const semver = require(require.resolve('semver', {paths: [dir, dir + '/node_modules/npm']}))
		JSON.stringify(ranges.map(r => versions.filter(v => semver.satisfies(v, r, {loose: true})).join(' ')))`)
	node.Stdin = bytes.NewReader(input)
	out, err := node.Output()
	testutil.OK(t, err)
	var want []string
	testutil.OK(t, json.Unmarshal(out, &want))
	for i, text := range ranges {
		s, err := parseSpec("a@" + text)
		var got []string
		for _, v := range versions {
			if err == nil && s.ranged != nil && s.ranged.match(v) {
				got = append(got, v)
			}
		}
		if strings.Join(got, " ") != want[i] {
			t.Errorf("%q matches %v (%v), and for npm [%s]", text, got, err, want[i])
		}
	}
}

func TestPick(t *testing.T) {
	t.Parallel()
	l := listing{
		Versions: strings.Fields("1.9.0 1.10.0 1.11.0-rc.1 2.0.0 2.1.0"),
		Tags:     map[string]string{"latest": "2.0.0", "next": "2.1.0", "path": "../../a", "file": "1.0.0-a.tgz"},
	}
	for text, want := range map[string]any{
		"a": "2.0.0", "a@2": "2.0.0", "a@1": "1.10.0", "a@^1.11.0-0": "1.11.0-rc.1", "a@next": "2.1.0",
		"a@3": ErrNotFound, "a@beta": ErrNotFound, "a@path": ErrRefused, "a@file": ErrRefused,
	} {
		s, err := parseSpec(text)
		testutil.OK(t, err)
		got, err := l.pick(s)
		if sentinel, ok := want.(error); ok {
			testutil.Fails(t, err, sentinel)
		} else {
			testutil.Equal[any](t, got, want)
		}
	}
}

func TestSetDependency(t *testing.T) {
	t.Parallel()
	// In these, ' stands for " and | for a newline.
	spell := strings.NewReplacer("'", `"`, "|", "\n").Replace
	for before, after := range map[string]string{
		"":                                     "{|  'private': true,|  'dependencies': {|    'm': '1.2.3'|  }|}|",
		"{}":                                   "{|  'dependencies': {|    'm': '1.2.3'|  }|}",
		bom + "{\r|\t'z': 1.0\r|}":             bom + "{\r|\t'z': 1.0,\r|\t'dependencies': {\r|\t\t'm': '1.2.3'\r|\t}\r|}",
		"{|    'dependencies': null,|'a': 1|}": "{|    'dependencies': {|        'm': '1.2.3'|    },|'a': 1|}",
		"{| 'dependencies': {|  'a': '1',|  'z': '1'| }|}": "{| 'dependencies': {|  'a': '1',|  'm': '1.2.3',|  'z': '1'| }|}",
		`{'x':{'dependencies':{}},'y':'}<\u00e9'}`:         `{'x':{'dependencies':{}},'y':'}<\u00e9','dependencies':{'m':'1.2.3'}}`,
		"{'dependencies':{},'dependencies':{'m' : '2' }}":  "{'dependencies':{},'dependencies':{'m' : '1.2.3' }}",
		"{'dependencies':{'m':'^1.0.0'}}":                  "{'dependencies':{'m':'^1.0.0'}}",
		"{'dependencies':{'m':'file:../m'}}":               "{'dependencies':{'m':'file:../m'}}",
	} {
		got, err := setDependency([]byte(spell(before)), "m", "1.2.3")
		testutil.OK(t, err)
		testutil.Equal(t, string(got), spell(after))
	}
	for text, want := range map[string]string{
		"[]": "not a JSON object", "{|// a|}": "line 2", "{|'a': 1": "line 2", "{'dependencies': []}": "not an object", "\xff\xfe{\x00}\x00": "UTF-16",
	} {
		_, err := setDependency([]byte(spell(text)), "m", "1.2.3")
		testutil.Fails(t, err, nil, want)
	}
}
