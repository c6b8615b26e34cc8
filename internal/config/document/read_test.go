package document_test

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"

	"github.com/tenonfx/tenon/internal/config/document"
)

type tree = map[string]any

func parse(t *testing.T, name, text string) *document.Node {
	t.Helper()
	n, err := document.Parse(name, name, []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func equal[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want %q", parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("error lacks %q:\n%v", part, err)
		}
	}
	if strings.Contains(err.Error(), "hunter2") {
		t.Errorf("error shows a secret:\n%v", err)
	}
}

// samples say the same thing in each format, with port on line 5.
func samples() map[string]string {
	return map[string]string{
		"c.yaml": "name: Zoë 🌲\ntags: [a, 1.5, true]\n# comment\ndb:\n  port: 5432\n",
		"c.json": "{\"name\": \"Zoë 🌲\",\n\"tags\": [\"a\", 1.5, true], /* a */\n// comment\n\"db\": {\n\"port\": 5432}}\n",
		"c.toml": "name = 'Zoë 🌲'\ntags = ['a', 1.5, true]\n# comment\n[db]\nport = 5432\n",
	}
}

func toUTF16(text string, order binary.AppendByteOrder) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	crlf := strings.NewReplacer("\n", "\r\n").Replace
	ways := map[string]func(string) string{
		"plain":            func(s string) string { return s },
		"BOM":              func(s string) string { return "\ufeff" + s },
		"two BOMs":         func(s string) string { return "\ufeff\ufeff" + s },
		"CRLF":             crlf,
		"CR":               strings.NewReplacer("\n", "\r").Replace,
		"trailing spaces":  strings.NewReplacer("\n", "  \n").Replace,
		"no final newline": strings.TrimSpace,
		"UTF-16LE":         func(s string) string { return toUTF16("\ufeff"+crlf(s), binary.LittleEndian) },
		"UTF-16BE":         func(s string) string { return toUTF16("\ufeff"+s, binary.BigEndian) },
		"UTF-16LE, no BOM": func(s string) string { return toUTF16(s, binary.LittleEndian) },
		"UTF-16BE, no BOM": func(s string) string { return toUTF16(s, binary.BigEndian) },
	}
	for name, text := range samples() {
		for way, save := range ways {
			t.Run(name+"/"+way, func(t *testing.T) {
				n := parse(t, name, save(text))
				equal[any](t, tree{"name": "Zoë 🌲", "tags": []any{"a", 1.5, true}, "db": tree{"port": 5432}}, n.Plain())
				equal(t, []string{"name", "tags", "db"}, n.Keys)
				equal(t, name+":5", n.At("db", "port").Where())
			})
		}
	}
}

func TestEmptyFiles(t *testing.T) {
	for name, own := range map[string][]string{
		"c.yaml": {"# only\n", "---\n", "---\n...\n", "null", "{}"},
		"c.json": {"// only", "/* only */", "null", "{}"},
		"c.toml": {"# only"},
	} {
		for _, text := range append(own, "", " \r\n\n", "\ufeff", "\xff\xfe", "\xff\xfe\r\x00\n\x00") {
			if n := parse(t, name, text); n.Kind != document.Map || len(n.Keys) > 0 {
				t.Errorf("%s holding %q gave %v, want an empty map", name, text, n.Plain())
			}
		}
	}
}

func TestFormats(t *testing.T) {
	for _, tt := range []struct {
		name, text string
		want       tree
	}{
		{"c.yaml", "on: no\n404: ~\nzip: 01234\nday: 2024-02-01", tree{"on": "no", "404": nil, "zip": "01234", "day": "2024-02-01"}},
		{"c.yaml", "---\na: |\n  x\n  y\n---\n", tree{"a": "x\ny\n"}},
		{"c.yaml", "a: &a {x: 1, y: 1}\nb: {y: 2, <<: [*a, {x: 3, z: 3}]}", tree{"a": tree{"x": 1, "y": 1}, "b": tree{"x": 1, "y": 2, "z": 3}}},
		{"c.YML", "a: !!str 1", tree{"a": "1"}},
		{"c.json", `{"url": "http://a/*b*/\"//", "n": null}`, tree{"url": `http://a/*b*/"//`, "n": nil}},
		{"c.json", `{"a": 18446744073709551615, "b": 99999999999999999999}`, tree{"a": uint64(1<<64 - 1), "b": "99999999999999999999"}},
		{"c.toml", "a.b = 1_000\n'c.d' = {e = 0x10}", tree{"a": tree{"b": 1000}, "c.d": tree{"e": 16}}},
		{"c.toml", "[[s]]\nn = 1\n[[s]]\n[s.t]\nn = 2", tree{"s": []any{tree{"n": 1}, tree{"t": tree{"n": 2}}}}},
	} {
		equal[any](t, tt.want, parse(t, tt.name, tt.text).Plain())
	}
}

func TestFind(t *testing.T) {
	fsys := fstest.MapFS{"file": {}}
	for _, name := range []string{"a.yaml", "b.yml", "c.JSON", "d.toml", "d.toml.bak", "d.prod.toml", "two.json", "two.yaml", "dir.yaml/x"} {
		fsys["config/"+name] = &fstest.MapFile{}
	}
	for stem, want := range map[string]string{
		"config/a": "p/config/a.yaml", "config/b": "p/config/b.yml", "config/c": "p/config/c.JSON", "config/d": "p/config/d.toml",
		"config/none": "", "none/a": "", "file/a": "", "a": "",
	} {
		n, err := document.Find(fsys, stem, "p")
		if err != nil || (n == nil) != (want == "") || n != nil && n.File != want {
			t.Errorf("Find(%q) = %v, %v; want %q", stem, n, err, want)
		}
	}
	_, err := document.Find(fsys, "config/two", "p")
	wantError(t, err, "both p/config/two.json and p/config/two.yaml exist")
	_, err = document.Find(fsys, "config/dir", "p")
	wantError(t, err, "p/config/dir.yaml: cannot read the file")
}

func TestFindReportsABrokenLink(t *testing.T) {
	dir := t.TempDir()
	if err := os.Symlink("gone", filepath.Join(dir, "c.yaml")); err != nil {
		t.Skip(err)
	}
	_, err := document.Find(os.DirFS(dir), "c", "")
	wantError(t, err, "c.yaml: cannot read the file")
	equal(t, true, errors.Is(err, fs.ErrNotExist))
}
