package document_test

import (
	"encoding/binary"
	"encoding/json"
	"regexp"
	"testing"
	"time"

	"github.com/tenonfx/tenon/internal/config/document"
)

// FuzzParse holds that any bytes give either an error with a place, or a sound tree.
func FuzzParse(f *testing.F) {
	for _, text := range samples() {
		f.Add([]byte(text))
		f.Add([]byte(toUTF16("\ufeff"+text, binary.LittleEndian)))
	}
	f.Add([]byte("a: &a {name: x, port: .inf}\ndb: {<<: *a, wait: 1s}\ntags: ['u://a:b@c?key=d']"))
	f.Add([]byte("[[a.b]]\nc = {d = [1979-05-27, nan]}\n[a.b.e]\nf = '''x'''"))
	placed := regexp.MustCompile(`^c\.(yaml|json|toml)(:[1-9]\d*: |: limit exceeded)`)

	f.Fuzz(func(t *testing.T, data []byte) {
		for _, name := range []string{"c.yaml", "c.json", "c.toml"} {
			n, err := document.Parse(name, name, data)
			if err == nil {
				checkTree(t, n, 0)
				n.MarkSecrets("", nil)
				if _, err := json.Marshal(n.Redacted()); err != nil {
					t.Fatalf("%s: the dump is not JSON: %v", name, err)
				}
				err = n.Decode(new(struct {
					Name string
					Tags []any
					DB   *struct {
						Port uint16
						Wait time.Duration
					}
				}))
			}
			if err != nil && !placed.MatchString(err.Error()) {
				t.Fatalf("%s: error without a place: %v", name, err)
			}
		}
	})
}

func checkTree(t *testing.T, n *document.Node, depth int) {
	if n.Line < 1 || depth > document.MaxDepth || len(n.Keys) != len(n.Fields) {
		t.Fatalf("unsound node at depth %d: %+v", depth, n)
	}
	for _, item := range n.Items {
		checkTree(t, item, depth+1)
	}
	for _, key := range n.Keys {
		checkTree(t, n.Fields[key], depth+1)
	}
}
