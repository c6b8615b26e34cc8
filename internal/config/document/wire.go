package document

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/samber/lo"
)

// wire is a Node on its way to another process. Of a Go value only the text crosses.
type wire struct {
	Kind   Kind     `json:"kind,omitempty"`
	Keys   []string `json:"keys,omitempty"`
	Items  []*Node  `json:"items,omitempty"` // or the values of the keys
	Text   string   `json:"text,omitempty"`
	Type   string   `json:"type,omitempty"`
	File   string   `json:"file,omitempty"`
	Line   int      `json:"line,omitempty"`
	Secret bool     `json:"secret,omitempty"`
}

// MarshalJSON implements json.Marshaler.
func (n *Node) MarshalJSON() ([]byte, error) {
	w := wire{Kind: n.Kind, Keys: n.Keys, Items: slices.Clip(n.Items), Text: n.Text, File: n.File, Line: n.Line, Secret: n.secret}
	for _, key := range n.Keys {
		w.Items = append(w.Items, n.Fields[key])
	}
	if _, isBool := n.value.(bool); n.value != nil {
		w.Type = lo.Ternary(isBool, "bool", "number")
	}
	return json.Marshal(w)
}

// UnmarshalJSON implements json.Unmarshaler.
func (n *Node) UnmarshalJSON(data []byte) error {
	var w wire
	if err := json.Unmarshal(data, &w); err != nil {
		return err
	} else if slices.Contains(w.Items, nil) || w.Kind < Null || w.Kind > Map || w.Kind == Map && len(w.Keys) != len(w.Items) {
		return errors.New("malformed config")
	}
	*n = Node{Kind: w.Kind, Text: w.Text, File: w.File, Line: w.Line, secret: w.Secret}
	for i, item := range w.Items {
		if w.Kind == Map {
			n.Put(w.Keys[i], item)
		} else {
			n.Items = append(n.Items, item)
		}
	}
	switch w.Type {
	case "bool":
		n.value = strings.EqualFold(w.Text, "true")
	case "number":
		n.value = number(w.Text)
	}
	return nil
}

// Copy returns a Node that shares nothing with n, as another process would get it.
func (n *Node) Copy() *Node {
	copied := new(Node)
	lo.Must0(json.Unmarshal(lo.Must(json.Marshal(n)), copied))
	return copied
}
