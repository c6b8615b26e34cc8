package document

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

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

// syntaxError reports a parser's complaint about a line. If pasted punctuation is the likely cause
// it names that instead, since the parsers show such a character garbled or not at all.
func (b *builder) syntaxError(format string, line int, cause string) error {
	rows := strings.Split(b.text, "\n")
	first := line
	if format == "YAML" {
		first-- // it takes the line for a value that goes on, and trips on the next one
	}
	for at := min(line, len(rows)); at >= max(first, 1); at-- {
		if fix := pasted(rows[at-1], format != "YAML"); fix != "" {
			line, cause = at, fix
			break
		}
	}
	return errorAt(b.file, line, "invalid %s: %s", format, cause)
}

// pasted describes the first look-alike of a space or a quote that stands where syntax belongs.
func pasted(row string, quotes bool) string {
	previous := ':'
	for i, r := range row {
		switch {
		case r == ' ' || r == '\t':
			continue
		case r == '#':
			return ""
		case r < utf8.RuneSelf:
		case isInvisible(r):
			next := strings.TrimLeft(row[i+utf8.RuneLen(r):], " ")
			if strings.ContainsRune(":=-,[{", previous) || strings.HasPrefix(next, "=") || strings.HasPrefix(next, ":") {
				return fmt.Sprintf("invisible character %U; use plain spaces", r)
			}
		case quotes && (r == '“' || r == '‘') && strings.ContainsRune(":=,[{", previous):
			return `a curly quote; use "`
		}
		previous = r
	}
	return ""
}

func isInvisible(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }
