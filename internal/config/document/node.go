// Package document reads YAML, JSON and TOML files as people save them, into one kind of tree
// that remembers where each value came from, and decodes that tree strictly into Go values.
package document

import (
	"errors"
	"fmt"
	"strconv"
)

// The limits of one file.
const (
	MaxSize   = 1 << 20 // bytes
	MaxDepth  = 64      // levels of maps and lists
	MaxValues = 50_000  // values, with YAML aliases expanded
)

// ErrLimit is wrapped by the error for a file that is past one of the limits.
var ErrLimit = errors.New("limit exceeded")

// Kind is the shape of a Node.
type Kind int

// The kinds of Node.
const (
	Null Kind = iota
	Scalar
	List
	Map
)

// String names the kind as an error would.
func (k Kind) String() string {
	return [...]string{"null", "a single value", "a list", "a map"}[k]
}

// Node is a value and its place.
type Node struct {
	Kind   Kind
	Keys   []string // a map's keys, in the file's order
	Fields map[string]*Node
	Items  []*Node
	Text   string // a scalar as it was written, without quotes

	File string
	Line int // for a map's value, the line of its key; 0 if File is not a file

	value  any  // a scalar for a target of no particular type; nil means Text
	native any  // the Go scalar or struct that the node was encoded from
	secret bool // see MarkSecrets
}

// Where returns "file:line".
func (n *Node) Where() string {
	if n.Line == 0 {
		return n.File
	}
	return n.File + ":" + strconv.Itoa(n.Line)
}

// Errorf returns an error that starts with the node's place. It supports %w.
func (n *Node) Errorf(format string, args ...any) error {
	err := fmt.Errorf(format, args...)
	if n.File == "" {
		return err
	}
	return fmt.Errorf("%s: %w", n.Where(), err)
}

// Put sets a key of a map. A new key goes last.
func (n *Node) Put(key string, child *Node) {
	if n.Fields == nil {
		n.Fields = map[string]*Node{}
	}
	if n.Fields[key] == nil {
		n.Keys = append(n.Keys, key)
	}
	n.Fields[key] = child
}

// At returns the node that path leads to, or nil.
func (n *Node) At(path ...string) *Node {
	for _, key := range path {
		if n == nil {
			break
		}
		n = n.Fields[key]
	}
	return n
}

// Under returns n inside one map for each key of path, so that At(path...) finds it.
func (n *Node) Under(path ...string) *Node {
	if len(path) == 0 {
		return n
	}
	parent := &Node{Kind: Map, File: n.File, Line: n.Line}
	parent.Put(path[0], n.Under(path[1:]...))
	return parent
}

// Merge lays each node over the ones before it: maps merge, and all else replaces.
// It changes none of them, and the result shares their leaves.
func Merge(nodes ...*Node) *Node {
	first := len(nodes) - 1
	last := nodes[first]
	for last.Kind == Map && first > 0 && nodes[first-1].Kind == Map {
		first--
	}
	if first == len(nodes)-1 {
		return last
	}
	// All at once: merging in pairs would copy a growing map for each layer.
	merged := &Node{Kind: Map, File: last.File, Line: last.Line, Fields: map[string]*Node{}}
	stacks := map[string][]*Node{}
	for _, n := range nodes[first:] {
		if n.native != nil {
			merged.native = n.native
		}
		for _, key := range n.Keys {
			if stacks[key] == nil {
				merged.Keys = append(merged.Keys, key)
			}
			stacks[key] = append(stacks[key], n.Fields[key])
		}
	}
	for key, stack := range stacks {
		merged.Fields[key] = Merge(stack...)
	}
	return merged
}

func errorAt(file string, line int, format string, args ...any) error {
	return (&Node{File: file, Line: line}).Errorf(format, args...)
}
