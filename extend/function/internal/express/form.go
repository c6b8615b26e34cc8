// Package express reads requests and writes cookies as Express does, which is what Node-RED's flows expect.
package express

import (
	"encoding/json"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	maxPairs = 1000
	maxDepth = 32
	maxIndex = 1000 // a larger one is an object's key
)

var subscript = regexp.MustCompile(`\[[^\[\]]*\]`)

// Form parses a query or a form into a JSON object. A repeated name and "a[]" make an array, and
// "a[b]" an object.
func Form(text string) json.RawMessage {
	root := &field{named: true}
	pairs := strings.SplitN(strings.NewReplacer("%5B", "[", "%5b", "[", "%5D", "]", "%5d", "]").Replace(text), "&", maxPairs+1)
	for _, pair := range pairs[:min(len(pairs), maxPairs)] {
		name, value, _ := strings.Cut(pair, "=")
		if path := split(unescape(name)); name != "" && !slices.Contains(path, "__proto__") {
			root.put(path, unescape(value))
		}
	}
	return root.appendJSON(nil)
}

// unescape leaves text with a bad escape as it is.
func unescape(text string) string {
	plain, err := url.QueryUnescape(text)
	if err != nil {
		return strings.ReplaceAll(text, "+", " ")
	}
	return plain
}

func split(name string) (path []string) {
	found := subscript.FindAllStringIndex(name, maxDepth)
	if found == nil {
		return []string{name}
	} else if found[0][0] > 0 {
		path = []string{name[:found[0][0]]}
	}
	for _, at := range found {
		path = append(path, name[at[0]+1:at[1]-1])
	}
	return path
}

// field is a string, an array, or if any of its keys is no index, an object.
type field struct {
	keys    []string // in the order in which they came
	members map[string]*field
	next    int // the index that an appended member gets
	named   bool
	text    *string
}

func (f *field) put(path []string, value string) {
	if len(path) == 0 && f.text == nil && f.keys == nil {
		f.text = &value
		return
	} else if f.text != nil { // a second value makes an array of it
		first := *f.text
		f.text = nil
		f.member("").text = &first
	}
	if len(path) == 0 {
		path = []string{""}
	} else if len(path) > 1 && path[0] == "" {
		path[0] = "0" // "a[][x]" and "a[][y]" are of one object
	}
	f.member(path[0]).put(path[1:], value)
}

// member appends one if key is empty.
func (f *field) member(key string) *field {
	if key == "" {
		key = strconv.Itoa(f.next)
	}
	if index, err := strconv.Atoi(key); err == nil && index >= 0 && index < maxIndex && strconv.Itoa(index) == key {
		f.next = max(f.next, index+1)
	} else {
		f.named = true
	}
	if f.members == nil {
		f.members = map[string]*field{}
	}
	if f.members[key] == nil {
		f.members[key], f.keys = new(field), append(f.keys, key)
	}
	return f.members[key]
}

func (f *field) appendJSON(out []byte) []byte {
	if f.text != nil {
		return append(out, quote(*f.text)...)
	}
	brackets := "{}"
	if !f.named {
		brackets = "[]"
		slices.SortFunc(f.keys, func(a, b string) int {
			i, _ := strconv.Atoi(a)
			j, _ := strconv.Atoi(b)
			return i - j
		})
	}
	out = append(out, brackets[0])
	for i, key := range f.keys {
		if i > 0 {
			out = append(out, ',')
		}
		if f.named {
			out = append(append(out, quote(key)...), ':')
		}
		out = f.members[key].appendJSON(out)
	}
	return append(out, brackets[1])
}

func quote(text string) []byte {
	data, _ := json.Marshal(text) // a string cannot fail
	return data
}
