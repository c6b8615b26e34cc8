package document

import (
	"errors"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// maxTOMLKeys bounds the decoder's search for duplicates, which is quadratic.
const maxTOMLKeys = 10_000

// tomlReader walks the syntax tree, because the decoder keeps neither order nor lines.
type tomlReader struct {
	*builder
	lines lines
	keys  int
}

// table is a map that keys are being added to.
type table struct {
	*Node
	depth int
}

func parseTOML(b *builder, text string) (*Node, error) {
	r := &tomlReader{builder: b, lines: linesOf(text)}
	data := []byte(text)
	root := table{Node: &Node{Kind: Map, Fields: map[string]*Node{}, File: b.file, Line: 1}}
	current := root
	var parser unstable.Parser
	for parser.Reset(data); parser.NextExpression(); {
		var err error
		if expr := parser.Expression(); expr.Kind == unstable.KeyValue {
			err = r.keyValue(current, expr)
		} else {
			current, err = r.header(root, expr)
		}
		if err != nil {
			return nil, err
		}
	}
	// The decoder knows the rest of TOML's rules, and by now the input is within the limits.
	if err := toml.Unmarshal(data, new(map[string]any)); err != nil {
		return nil, r.explain(err)
	}
	return root.Node, nil
}

func (r *tomlReader) explain(err error) error {
	line := 1
	if decodeErr, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ = decodeErr.Position()
	}
	cause := strings.TrimPrefix(err.Error(), "toml: ")
	if strings.Contains(cause, "nested more than") {
		return r.tooDeep(line)
	}
	// strconv quotes the value, which may be a secret.
	cause, _, _ = strings.Cut(cause, ": strconv.")
	return r.syntaxError("TOML", line, cause)
}

// parent follows a dotted key up to its last part, which it returns with its line.
func (r *tomlReader) parent(t table, expr *unstable.Node) (_ table, key string, line int, err error) {
	for parts := expr.Key(); parts.Next(); {
		key, line = string(parts.Node().Data), r.lines.at(int(parts.Node().Raw.Offset))
		if t.Fields[key] == nil {
			r.keys++
			if r.keys > maxTOMLKeys {
				return t, key, line, errorAt(r.file, line, "%w: more than %d keys; use YAML or JSON", ErrLimit, maxTOMLKeys)
			}
		}
		if parts.IsLast() {
			break
		}
		t, err = r.enter(t, key, line)
		if err != nil {
			break
		}
	}
	return t, key, line, err
}

// enter opens the table at key, or the last one of the array of tables there.
func (r *tomlReader) enter(t table, key string, line int) (table, error) {
	child := t.Fields[key]
	switch {
	case child == nil:
		child, err := r.node(Map, line, t.depth+1)
		if err != nil {
			return t, err
		}
		t.Put(key, child)
		return table{child, t.depth + 1}, nil
	case child.Kind == Map:
		return table{child, t.depth + 1}, nil
	case len(child.Items) > 0 && child.Items[len(child.Items)-1].Kind == Map:
		return table{child.Items[len(child.Items)-1], t.depth + 2}, nil
	}
	return t, r.duplicate(key, line, child)
}

func (r *tomlReader) header(root table, expr *unstable.Node) (table, error) {
	t, key, line, err := r.parent(root, expr)
	if err != nil {
		return t, err
	}
	if expr.Kind == unstable.Table {
		return r.enter(t, key, line)
	}
	list := t.Fields[key]
	if list == nil {
		list, err = r.node(List, line, t.depth+1)
		if err != nil {
			return t, err
		}
		t.Put(key, list)
	}
	if list.Kind != List {
		return t, r.duplicate(key, line, list)
	}
	item, err := r.node(Map, line, t.depth+2)
	list.Items = append(list.Items, item)
	return table{item, t.depth + 2}, err
}

func (r *tomlReader) keyValue(t table, expr *unstable.Node) error {
	t, key, line, err := r.parent(t, expr)
	if err != nil {
		return err
	}
	child, err := r.value(expr.Value(), line, t.depth+1)
	if err != nil {
		return err
	}
	return r.add(t.Node, key, line, child)
}

func (r *tomlReader) value(v *unstable.Node, line, depth int) (*Node, error) {
	if v.Raw.Length > 0 {
		line = r.lines.at(int(v.Raw.Offset))
	}
	n, err := r.node(Scalar, line, depth)
	if err != nil {
		return nil, err
	}
	switch v.Kind {
	case unstable.Array:
		n.Kind = List
		for items := v.Children(); err == nil && items.Next(); {
			var item *Node
			item, err = r.value(items.Node(), line, depth+1)
			n.Items = append(n.Items, item)
		}
	case unstable.InlineTable:
		n.Kind, n.Fields = Map, map[string]*Node{}
		for pairs := v.Children(); err == nil && pairs.Next(); {
			err = r.keyValue(table{n, depth}, pairs.Node())
		}
	case unstable.Bool:
		n.Text, n.value = string(v.Data), string(v.Data) == "true"
	case unstable.Integer, unstable.Float:
		n.Text, n.value = string(v.Data), number(string(v.Data))
	default:
		n.Text = string(v.Data)
	}
	return n, err
}
