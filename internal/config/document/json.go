package document

import (
	"bytes"
	"encoding/json"
	"errors"
	"regexp"
	"strconv"
	"strings"
)

type jsonReader struct {
	*builder
	dec   *json.Decoder
	lines lines
}

func parseJSON(b *builder, text string) (*Node, error) {
	data := bytes.TrimRight(blankComments(text), " \t\n")
	if len(data) == 0 {
		return nil, nil
	}
	r := &jsonReader{builder: b, dec: json.NewDecoder(bytes.NewReader(data)), lines: linesOf(text)}
	r.dec.UseNumber()
	// The token stream neither sees trailing junk nor places its errors well, so check first.
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(data, new(json.RawMessage))); ok {
		at := max(int(syntax.Offset)-1, 0)
		cause := syntax.Error()
		if strings.HasSuffix(cause, "exceeded max depth") {
			return nil, b.tooDeep(r.lines.at(at))
		}
		before := bytes.TrimRight(data[:at], " \t\n")
		if bytes.HasSuffix(before, []byte(",")) && (data[at] == '}' || data[at] == ']') {
			at, cause = len(before)-1, "a comma after the last item; remove it"
		}
		return nil, b.syntaxError("JSON", r.lines.at(at), cause)
	}
	return r.value(0)
}

func (r *jsonReader) token() (json.Token, int, error) {
	token, err := r.dec.Token()
	line := r.lines.at(int(r.dec.InputOffset()) - 1)
	if err != nil {
		return nil, line, errorAt(r.file, line, "invalid JSON: %w", err)
	}
	return token, line, nil
}

func (r *jsonReader) value(depth int) (*Node, error) {
	token, line, err := r.token()
	if err != nil {
		return nil, err
	}
	n, err := r.node(Scalar, line, depth)
	if err != nil {
		return nil, err
	}
	switch t := token.(type) {
	case nil:
		n.Kind = Null
	case string:
		n.Text = t
	case bool:
		n.Text, n.value = strconv.FormatBool(t), t
	case json.Number:
		n.Text, n.value = t.String(), number(t.String())
	case json.Delim:
		n.Kind = List
		if t == '{' {
			n.Kind, n.Fields = Map, map[string]*Node{}
		}
		for r.dec.More() {
			if err := r.member(n, depth+1); err != nil {
				return nil, err
			}
		}
		_, _, err = r.token()
	}
	return n, err
}

func (r *jsonReader) member(parent *Node, depth int) error {
	if parent.Kind == List {
		item, err := r.value(depth)
		parent.Items = append(parent.Items, item)
		return err
	}
	token, line, err := r.token()
	if err != nil {
		return err
	}
	child, err := r.value(depth)
	if err != nil {
		return err
	}
	key, _ := token.(string)
	return r.add(parent, key, line, child)
}

// stringOrComment matches to the end of the text if that comes first, which keeps the search linear.
var stringOrComment = regexp.MustCompile(`(?s)"(?:\\.|[^"\\])*"?|//[^\n]*|/\*.*?(?:\*/|\z)`)

// blankComments turns // and /* */ comments into spaces, which keeps every offset.
func blankComments(text string) []byte {
	return stringOrComment.ReplaceAllFunc([]byte(text), func(m []byte) []byte {
		if m[0] == '"' || m[1] == '*' && !bytes.HasSuffix(m[2:], []byte("*/")) {
			return m
		}
		return bytes.Repeat([]byte(" "), len(m))
	})
}
