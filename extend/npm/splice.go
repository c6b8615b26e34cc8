package npm

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// setDependency edits the text of a package.json, so that all else stays as it is, byte for byte.
// It leaves an entry that version satisfies, and one that is not a range, such as a path.
func setDependency(data []byte, name, version string) ([]byte, error) {
	if bytes.IndexByte(data, 0) >= 0 {
		return nil, errors.New("it is UTF-16 or binary, and npm reads only UTF-8")
	}
	text, marked := strings.CutPrefix(string(data), bom)
	if strings.TrimSpace(text) == "" {
		text = "{\n  \"private\": true\n}\n"
	}
	var syntax *json.SyntaxError
	if err := json.Unmarshal([]byte(text), new(json.RawMessage)); errors.As(err, &syntax) {
		return nil, fmt.Errorf("line %d: %w", 1+strings.Count(text[:max(0, syntax.Offset-1)], "\n"), err)
	}
	text, err := splice(text, name, version)
	if marked {
		text = bom + text
	}
	return []byte(text), err
}

func splice(text, name, version string) (string, error) {
	root, ok := readObject(text, len(text)-len(strings.TrimLeft(text, " \t\r\n")))
	if !ok {
		return "", errors.New("it is not a JSON object")
	}
	style := root.style(text)
	field, ok := root.find("dependencies")
	if !ok {
		return splice(root.insert(text, len(root.members), `"dependencies"`+style.colon+"{}", style, 1), name, version)
	}
	if text[field.value:field.end] == "null" {
		return splice(text[:field.value]+"{}"+text[field.end:], name, version)
	}
	deps, ok := readObject(text, field.value)
	if !ok {
		return "", errors.New(`"dependencies" is not an object`)
	}
	if old, ok := deps.find(name); ok {
		var wanted string
		if json.Unmarshal([]byte(text[old.value:old.end]), &wanted) == nil {
			if ranged, ok := parseRange(wanted); !ok || ranged.match(version) {
				return text, nil
			}
		}
		return text[:old.value] + `"` + version + `"` + text[old.end:], nil
	}
	// npm keeps them sorted.
	at := slices.IndexFunc(deps.members, func(m member) bool { return m.key > name })
	if at < 0 {
		at = len(deps.members)
	}
	return deps.insert(text, at, `"`+name+`"`+style.colon+`"`+version+`"`, style, 2), nil
}

// object and member hold offsets into valid JSON.
type object struct {
	open, end int // of its braces
	members   []member
}

type member struct {
	key                       string
	start, keyEnd, value, end int
}

func readObject(text string, at int) (object, bool) {
	o, dec := object{open: at}, json.NewDecoder(strings.NewReader(text[at:]))
	offset := func() int { return at + int(dec.InputOffset()) }
	if token, _ := dec.Token(); token != json.Delim('{') {
		return o, false
	}
	for dec.More() {
		m := member{start: offset() + strings.IndexByte(text[offset():], '"')}
		token, _ := dec.Token()
		m.key, _ = token.(string)
		m.keyEnd = offset()
		var raw json.RawMessage
		if dec.Decode(&raw) != nil {
			return o, false
		}
		m.value, m.end = offset()-len(raw), offset()
		o.members = append(o.members, m)
	}
	o.end = offset() + strings.IndexByte(text[offset():], '}')
	return o, true
}

// find returns the last member of a key, which is the one that counts.
func (o object) find(key string) (member, bool) {
	for _, m := range slices.Backward(o.members) {
		if m.key == key {
			return m, true
		}
	}
	return member{}, false
}

// style is how a file is laid out. A file on one line has neither newline nor indent.
type style struct{ newline, indent, colon string }

func (o object) style(text string) style {
	s := style{newline: "\n", indent: "  ", colon: ": "}
	if strings.Contains(text, "\r\n") {
		s.newline = "\r\n"
	} else if strings.Contains(text, "\r") {
		s.newline = "\r"
	}
	if len(o.members) == 0 {
		return s
	}
	first := o.members[0]
	s.colon = text[first.keyEnd:first.value]
	lead := text[o.open+1 : first.start]
	if i := strings.LastIndexAny(lead, "\r\n"); i >= 0 {
		s.indent = lead[i+1:]
		return s
	}
	return style{colon: s.colon}
}

// insert makes item the object's member number i. depth is that of its members.
func (o object) insert(text string, i int, item string, s style, depth int) string {
	line := func(depth int) string { return s.newline + strings.Repeat(s.indent, depth) }
	if len(o.members) == 0 {
		return text[:o.open+1] + line(depth) + item + line(depth-1) + text[o.end:]
	}
	// It is set off as its neighbour is.
	next := o.members[min(i, len(o.members)-1)]
	gap := text[len(strings.TrimRight(text[:next.start], " \t\r\n")):next.start]
	if i < len(o.members) {
		return text[:next.start] + item + "," + gap + text[next.start:]
	}
	return text[:next.end] + "," + gap + item + text[next.end:]
}
