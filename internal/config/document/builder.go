package document

import "slices"

// builder makes the nodes of one file, and holds every format to the same limits.
type builder struct {
	file   string
	text   string
	values int
}

func (b *builder) node(kind Kind, line, depth int) (*Node, error) {
	b.values++
	switch {
	case depth > MaxDepth:
		return nil, b.tooDeep(line)
	case b.values > MaxValues:
		return nil, errorAt(b.file, line, "%w: more than %d values, counting those that aliases repeat", ErrLimit, MaxValues)
	}
	n := &Node{Kind: kind, File: b.file, Line: line}
	if kind == Map {
		n.Fields = map[string]*Node{}
	}
	return n, nil
}

func (b *builder) tooDeep(line int) error {
	return errorAt(b.file, line, "%w: nested more than %d levels deep", ErrLimit, MaxDepth)
}

// add puts child in a map under a key that must be new, and that is written on line.
func (b *builder) add(parent *Node, key string, line int, child *Node) error {
	if first := parent.Fields[key]; first != nil {
		return b.duplicate(key, line, first)
	}
	child.Line = line
	parent.Put(key, child)
	return nil
}

func (b *builder) duplicate(key string, line int, first *Node) error {
	return errorAt(b.file, line, "duplicate key %q: line %d already sets it; keep one", scrub(key), first.Line)
}

// lines holds the offset of each line break in a text.
type lines []int

func linesOf(text string) lines {
	var breaks lines
	for i := range len(text) {
		if text[i] == '\n' {
			breaks = append(breaks, i)
		}
	}
	return breaks
}

// at returns the line of the byte at offset.
func (l lines) at(offset int) int {
	before, _ := slices.BinarySearch(l, offset)
	return before + 1
}
