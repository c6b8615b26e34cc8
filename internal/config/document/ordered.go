package document

import (
	"encoding/json"

	"github.com/samber/lo"
)

// ordered is a node as JSON, with the keys in the file's order. Secrets are not hidden.
type ordered struct{ *Node }

func (o ordered) MarshalJSON() ([]byte, error) {
	if o.Kind == List {
		return json.Marshal(lo.Map(o.Items, func(n *Node, _ int) ordered { return ordered{n} }))
	} else if o.Kind != Map {
		return json.Marshal(o.Plain())
	}
	out := []byte{'{'}
	for i, key := range o.Keys {
		value, err := ordered{o.Fields[key]}.MarshalJSON()
		if err != nil {
			return nil, err
		}
		if i > 0 {
			out = append(out, ',')
		}
		name, _ := json.Marshal(key)
		out = append(append(append(out, name...), ':'), value...)
	}
	return append(out, '}'), nil
}
