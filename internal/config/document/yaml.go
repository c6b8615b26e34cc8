package document

import (
	"errors"
	"io"
	"sort"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// maxExpanded bounds the text that aliases repeat: few values can still be very many bytes.
const maxExpanded = 4 * MaxSize

type yamlReader struct {
	*builder
	bytes int
}

func parseYAML(b *builder, text string) (*Node, error) {
	docs, err := yamlDocuments(text)
	switch {
	case err != nil:
		return nil, yamlError(b, text, err)
	case len(docs) == 0:
		return nil, nil
	case len(docs) > 1:
		return nil, errorAt(b.file, docs[1].Line, `a second YAML document starts here; remove the "---"`)
	}
	return (&yamlReader{builder: b}).value(docs[0].Content[0], 0)
}

// yamlDocuments returns the first two documents that are not empty.
func yamlDocuments(text string) ([]*yaml.Node, error) {
	var docs []*yaml.Node
	for dec := yaml.NewDecoder(strings.NewReader(text)); len(docs) < 2; {
		doc := new(yaml.Node)
		if err := dec.Decode(doc); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if len(doc.Content) > 0 && doc.Content[0].ShortTag() != "!!null" {
			docs = append(docs, doc)
		}
	}
	return docs, nil
}

func (r *yamlReader) value(y *yaml.Node, depth int) (*Node, error) {
	line := y.Line
	if y.Kind == yaml.AliasNode {
		y = y.Alias
	}
	n, err := r.node(Scalar, line, depth)
	if err != nil {
		return nil, err
	}
	r.bytes += len(y.Value)
	if r.bytes > maxExpanded {
		return nil, n.Errorf("%w: aliases expand to more than %d MiB", ErrLimit, maxExpanded>>20)
	}
	// A password that starts with ! or & reads as a tag or an anchor, so neither is echoed.
	switch tag := y.ShortTag(); {
	case y.Kind == yaml.MappingNode && tag == "!!map":
		n.Kind, n.Fields = Map, map[string]*Node{}
		return n, r.mapping(n, y, depth)
	case y.Kind == yaml.SequenceNode && tag == "!!seq":
		n.Kind = List
		for _, item := range y.Content {
			child, err := r.value(item, depth+1)
			if err != nil {
				return nil, err
			}
			n.Items = append(n.Items, child)
		}
	case y.Kind != yaml.ScalarNode:
		return nil, n.Errorf("YAML tags are not supported here; remove the tag")
	case tag == "!!null" && y.Anchor != "" && y.Value == "":
		return nil, n.Errorf(`an anchor with no value; quote a value that starts with "&"`)
	case tag == "!!null":
		n.Kind = Null
	case tag == "!!bool":
		n.Text, n.value = y.Value, strings.EqualFold(y.Value, "true")
	case tag == "!!int", tag == "!!float":
		n.Text, n.value = y.Value, number(y.Value)
	case tag == "!!str", tag == "!!timestamp", tag == "!!merge":
		n.Text = y.Value
	default:
		return nil, n.Errorf(`unknown YAML tag; quote a value that starts with "!"`)
	}
	return n, nil
}

func (r *yamlReader) mapping(n *Node, y *yaml.Node, depth int) error {
	var order []string
	inherited := &Node{}
	for i := 0; i < len(y.Content); i += 2 {
		key, err := r.key(y.Content[i])
		if err != nil {
			return err
		}
		child, err := r.value(y.Content[i+1], depth+1)
		if err != nil {
			return err
		}
		if y.Content[i].ShortTag() == "!!merge" {
			before := len(inherited.Keys)
			err = inherit(inherited, child)
			order = append(order, inherited.Keys[before:]...)
		} else {
			err = r.add(n, key, y.Content[i].Line, child)
			order = append(order, key)
		}
		if err != nil {
			return err
		}
	}
	if len(inherited.Keys) == 0 {
		return nil
	}
	own := n.Fields
	n.Keys, n.Fields = nil, nil
	for _, key := range order {
		if child := own[key]; child != nil {
			n.Put(key, child)
		} else {
			n.Put(key, inherited.Fields[key])
		}
	}
	return nil
}

// inherit applies a merge key: of the maps that it names, the first to have a key wins.
func inherit(into, from *Node) error {
	maps := []*Node{from}
	if from.Kind == List {
		maps = from.Items
	}
	for _, m := range maps {
		if m.Kind != Map {
			return m.Errorf(`"<<" merges a map or a list of maps, not %s`, m.Kind)
		}
		for _, key := range m.Keys {
			if into.Fields[key] == nil {
				into.Put(key, m.Fields[key])
			}
		}
	}
	return nil
}

func (r *yamlReader) key(y *yaml.Node) (string, error) {
	line := y.Line
	if y.Kind == yaml.AliasNode {
		y = y.Alias
	}
	if y.Kind != yaml.ScalarNode {
		return "", errorAt(r.file, line, `a key must be a single value; quote a value that starts with "{" or "["`)
	}
	r.bytes += len(y.Value)
	// Pasted text is often indented with no-break spaces, which YAML takes as part of the key.
	first, _ := utf8.DecodeRuneInString(y.Value)
	last, _ := utf8.DecodeLastRuneInString(y.Value)
	for _, c := range []rune{first, last} {
		if y.Style == 0 && isInvisible(c) {
			return "", errorAt(r.file, line, "invisible character %U next to a key; use plain spaces", c)
		}
	}
	return y.Value, nil
}

func yamlError(b *builder, text string, err error) error {
	line, cause := yamlCause(err)
	if strings.HasPrefix(cause, "exceeded max depth") {
		return b.tooDeep(line)
	}
	// The parser gives the line where the enclosing block starts, or none. The fault is on the
	// first line from there that brings the same error. Large files aren't worth the reparsing.
	rows := strings.SplitAfter(strings.TrimSuffix(text, "\n"), "\n")
	line = min(line, len(rows))
	if len(text) <= MaxSize/8 {
		line += sort.Search(len(rows)-line, func(i int) bool {
			_, err := yamlDocuments(strings.Join(rows[:line+i], ""))
			if err == nil {
				return false
			}
			_, got := yamlCause(err)
			return got == cause
		})
	}
	switch {
	case strings.HasPrefix(cause, "unknown anchor"):
		cause = `an alias with no anchor before it; quote a value that starts with "*"`
	case strings.HasPrefix(strings.TrimLeft(rows[line-1], " "), "\t"):
		cause += "; indent with spaces, not tabs"
	case strings.Contains(cause, "escape"), strings.Contains(cause, "hexdecimal"):
		cause += "; put a value with backslashes in single quotes"
	default:
		cause += "; check the indentation, and quote a value that has punctuation"
	}
	return b.syntaxError("YAML", line, cause)
}

func yamlCause(err error) (line int, cause string) {
	cause = strings.TrimPrefix(err.Error(), "yaml: ")
	if rest, ok := strings.CutPrefix(cause, "line "); ok {
		var digits string
		digits, cause, _ = strings.Cut(rest, ": ")
		line, _ = strconv.Atoi(digits)
	}
	return max(line, 1), cause
}
