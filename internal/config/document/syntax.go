package document

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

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
