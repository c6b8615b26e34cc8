package document_test

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"math/big"
	"net/netip"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/tenonfx/tenon/internal/config/document"
)

type brittle struct{}

func (*brittle) UnmarshalText([]byte) error { panic("boom") }

type kinds struct {
	On       bool
	Count    int8
	Size     uint64
	Ratio    float32
	Wait     time.Duration
	Name     string
	Raw      []byte
	Since    time.Time
	Level    slog.Level
	URL      *url.URL
	Pair     [2]int
	Hosts    []string
	Ports    map[int]string
	Rules    []struct{ PageSize int }
	Any      any
	Out      io.Writer
	Brittle  brittle
	Password int
	Proxy    netip.Addr `config:",secret"`
}

func TestDecode(t *testing.T) {
	for text, want := range map[string]kinds{
		"count: -128":                 {Count: -128},
		"count: ' 0x10 '":             {Count: 16},
		"count: 07":                   {Count: 7},
		"size: 1e6":                   {Size: 1e6},
		"size: 1_000":                 {Size: 1000},
		"size: 0o644":                 {Size: 0o644},
		"size: 18446744073709551615":  {Size: 1<<64 - 1},
		"ratio: 2":                    {Ratio: 2},
		"wait: 30s":                   {Wait: 30 * time.Second},
		"wait: 1h30m":                 {Wait: 90 * time.Minute},
		"wait: 0":                     {},
		"name: 1.10":                  {Name: "1.10"},
		"name: no":                    {Name: "no"},
		"raw: abc":                    {Raw: []byte("abc")},
		"since: 2024-02-01":           {Since: time.Date(2024, 2, 1, 0, 0, 0, 0, time.UTC)},
		"since: 2024-02-01 10:00:00Z": {Since: time.Date(2024, 2, 1, 10, 0, 0, 0, time.UTC)},
		"level: warn":                 {Level: slog.LevelWarn},
		"url: https://a.example":      {URL: &url.URL{Scheme: "https", Host: "a.example"}},
		"pair: [1, 2]":                {Pair: [2]int{1, 2}},
		"ports: {80: http}":           {Ports: map[int]string{80: "http"}},
		"any: {a: [1]}":               {Any: tree{"a": []any{1}}},
	} {
		var got kinds
		if err := parse(t, "c.yaml", text).Decode(&got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s gave %+v, %v", text, got, err)
		}
	}
}

func TestBooleans(t *testing.T) {
	for want, words := range map[bool]string{true: "true True yes YES y on On 1", false: "false FALSE no No n off OFF 0"} {
		for word := range strings.FieldsSeq(words) {
			for name, text := range map[string]string{
				"c.yaml": "on: " + word, "c.json": `{"on": "` + word + `"}`, "c.toml": "on = '" + word + "'",
			} {
				got := kinds{On: !want}
				if err := parse(t, name, text).Decode(&got); err != nil || got.On != want {
					t.Errorf("%s gave %v, %v", text, got.On, err)
				}
			}
		}
	}
}

func TestDecodeErrors(t *testing.T) {
	for text, want := range map[string]string{
		"on: maybe":                 `on: got "maybe": want true or false`,
		"count: 128":                "from -128 to 127",
		"count: 1.5":                "want a whole number",
		"count: 010":                "leading zero could mean octal",
		"size: 10.000":              "want a whole number",
		"size: -1":                  "from 0 to 18446744073709551615",
		"ratio: 1,5":                "want a number, such as 1.5",
		"ratio: 1e99":               "fits a float32",
		"wait: 30":                  "add a unit",
		"wait: 2 days":              "such as 500ms, 30s",
		"since: 01/02/2024":         "want a date such as 2024-12-31",
		"level: loud":               "not a valid slog.Level",
		"name: [a]":                 "want a single value, got a list",
		"hosts: a":                  "want a list",
		"pair: [1]":                 "list of 2 items, got 1",
		"ports: a":                  "want a map",
		"ports: {a: b}":             `ports.a: got "a"`,
		"out: stdout":               "only Go code can set",
		"brittle: x":                "panicked: boom",
		"namee: x":                  `unknown key "namee"; did you mean "name"?`,
		"rules: [{page_size: 1}]":   `rules[0]: unknown key "page_size"; did you mean "pageSize"?`,
		"rules: [{other: 1}]":       "the keys are pageSize",
		"rules: [{pass:hunter2}]":   `unknown key "pass:..."`,
		"password: hunter2":         "password: want a whole number",
		"proxy: hunter2":            "the value is secret",
		"url: 'x://u:hunter2@[bad'": "the value is secret",
	} {
		t.Run(text, func(t *testing.T) {
			wantError(t, parse(t, "c.yaml", "\n"+text).Decode(new(kinds)), "c.yaml:2: ", want)
		})
	}
	wantError(t, parse(t, "c.yaml", "").Decode(kinds{}), "pass a pointer")
	err := parse(t, "c.yaml", numbered("k%d: 1\n", 100)).Decode(new(kinds))
	equal(t, 20, strings.Count(err.Error(), "unknown key"))
}

func TestFieldKeys(t *testing.T) {
	type base struct{ Shared, Name string }
	type sample struct {
		base
		Name, URL, HTTPAddr, IDs, IPv6 string

		A string `config:"own" json:"j"`
		B string `json:"fromJSON,omitempty" yaml:"y"`
		C string `yaml:"fromYAML"`
		D string `config:"-"`
		E string `json:"-"`
		F string `config:",secret"`
		G string `json:"-" env:"G"`
		_ string
	}
	var keys []string
	for _, f := range document.Fields(reflect.TypeFor[sample]()) {
		if f.Secret {
			f.Key += "!"
		}
		keys = append(keys, f.Key)
	}
	equal(t, "shared name url httpAddr ids ipv6 own fromJSON fromYAML f! g!", strings.Join(keys, " "))
}

func TestEncodeThenDecodeCopies(t *testing.T) {
	type sample struct {
		kinds
		Big  *big.Int
		Kept int `config:"-"`
	}
	out := new(bytes.Buffer)
	build := func() sample {
		return sample{kinds{
			Wait: time.Second, Raw: []byte("a"), URL: &url.URL{Host: "a"}, Hosts: []string{"a"},
			Ports: map[int]string{1: "a"}, Any: tree{"a": 1}, Out: out,
		}, big.NewInt(1), 7}
	}
	original := build()
	n, err := document.Encode(original, "x.go:1")
	if err != nil {
		t.Fatal(err)
	}
	for range 2 {
		var decoded sample
		if err := n.Decode(&decoded); err != nil {
			t.Fatal(err)
		}
		for _, got := range []sample{decoded, document.Clone(original).(sample)} {
			if !reflect.DeepEqual(got, build()) || got.Out != out {
				t.Fatalf("got %+v", got)
			}
			got.Raw[0], got.URL.Host, got.Hosts[0], got.Ports[1], got.Any.(tree)["a"] = 'b', "b", "b", "b", 2
			got.Big.SetInt64(2)
		}
	}
}

func TestEncodeRefusesACycle(t *testing.T) {
	loop := tree{}
	loop["self"] = loop
	_, err := document.Encode(loop, "x.go:1")
	wantError(t, err, "x.go:1: ", "contains itself")
	equal(t, true, errors.Is(err, document.ErrLimit))
}
