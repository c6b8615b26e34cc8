package web

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/utils"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// pattern is the path of a route, in Fiber's syntax.
type pattern struct {
	text    string // what Fiber is given
	key     string // equal for patterns that differ only in case, parameter names or a last slash
	lead    string // the text before the first parameter, in lower case
	prefix  string // the whole segments of lead, with no last slash
	literal bool   // lead is all of it
}

// join puts a path under a prefix.
func join(prefix, path string) string {
	if path != "" && path[0] != '/' {
		path = "/" + path
	}
	if joined := strings.TrimRight(prefix, "/") + path; joined != "" {
		return joined
	}
	return "/"
}

func parsePattern(path string) (pattern, error) {
	var text, key strings.Builder
	p := pattern{literal: true}
	for rest := trimSlashes(path); rest != ""; {
		n := 1
		switch ch := rest[0]; {
		case ch == ':' || ch == '*' || ch == '+':
			shape, size, err := parseParameter(rest)
			if err != nil {
				return p, err
			}
			if p.literal {
				p.literal, p.lead = false, key.String()
			}
			n = size
			text.WriteString(rest[:n])
			key.WriteString("\x00" + shape + "\x00")
		case ch == '\\' && len(rest) > 1:
			n = 2
			text.WriteString(rest[:n])
			key.WriteString(rest[1:n])
		case ch <= ' ' || strings.IndexByte("?#\\\x7f", ch) >= 0:
			return p, fmt.Errorf("no request has %q in its path; leave out the method and the query, and percent-encode the rest", ch)
		default:
			text.WriteString(encode(rest[:1]))
			key.WriteString(encode(rest[:1]))
		}
		rest = rest[n:]
	}
	p.text, p.key, p.lead = text.String(), utils.ToLower(key.String()), utils.ToLower(p.lead)
	if p.literal {
		p.lead = p.key
	}
	// Fiber drops even an escaped backslash.
	p.prefix, _, _ = strings.Cut(p.lead, `\`)
	if !p.literal || p.prefix != p.lead || p.lead == "/" {
		p.prefix = p.prefix[:strings.LastIndexByte(p.prefix, '/')]
	}
	return p, tryPattern(p.text)
}

// parseParameter reads the parameter at the start of s. Its shape is all of it but the name.
func parseParameter(s string) (shape string, size int, err error) {
	if s[0] != ':' {
		return s[:1], 1, nil
	}
	name := 1 + strings.IndexAny(s[1:]+"/", `/-.:?<\`)
	if name == 1 {
		return "", 0, errors.New(`a parameter has no name; write \: for a colon`)
	}
	size = name
	if strings.HasPrefix(s[size:], "<") {
		end := size + strings.IndexByte(s[size:], '>')
		if end < size {
			return "", 0, fmt.Errorf(`the constraint of %s has no closing ">"`, s[:name])
		}
		if err := checkConstraints(s[size+1 : end]); err != nil {
			return "", 0, err
		}
		size = end + 1
	}
	if strings.HasPrefix(s[size:], "?") {
		size++
	}
	return s[name:size], size, nil
}

// checkConstraints refuses names that Fiber would take to mean no constraint.
func checkConstraints(list string) error {
	known := strings.Fields("int bool float alpha guid minlen maxlen len betweenlen min max range datetime regex")
	for one := range strings.SplitSeq(strings.ReplaceAll(list, `\;`, ""), ";") {
		if name, _, _ := strings.Cut(one, "("); !slices.Contains(known, utils.ToLower(name)) {
			return fmt.Errorf("unknown constraint %q; Fiber has %s", name, strings.Join(known, ", "))
		}
	}
	return nil
}

// tryPattern has Fiber parse the text both ways that it will, because it panics on what it dislikes.
func tryPattern(text string) error {
	err := protect.Call(func() error {
		fiber.RoutePatternMatch("/", text)
		fiber.RoutePatternMatch("/", text, fiber.Config{CaseSensitive: true, StrictRouting: true})
		return nil
	})
	if err != nil {
		return fmt.Errorf("the pattern cannot be parsed: %s", protect.Brief(err))
	}
	return nil
}

// encode spells text outside ASCII as clients send it: Fiber routes on the undecoded path.
func encode(s string) string {
	var b strings.Builder
	for _, ch := range []byte(s) {
		if ch < 0x80 {
			b.WriteByte(ch)
		} else {
			fmt.Fprintf(&b, "%%%02X", ch)
		}
	}
	return b.String()
}

func trimSlashes(path string) string {
	if trimmed := strings.TrimRight(path, "/"); trimmed != "" {
		return trimmed
	}
	return "/"
}

// stem is what every path that matches begins with. The slash before a parameter may be optional.
func (p pattern) stem() string { return strings.TrimSuffix(p.lead, "/") }

// matches takes a path in lower case, with no last slash.
func (p pattern) matches(path string) bool {
	if p.literal {
		return path == p.lead
	}
	return strings.HasPrefix(path, p.stem()) && fiber.RoutePatternMatch(path, p.text)
}

// overlaps reports whether some path may match both. In doubt it says yes.
func (p pattern) overlaps(q pattern) bool {
	switch {
	case p.literal:
		return q.matches(p.lead)
	case q.literal:
		return p.matches(q.lead)
	}
	return strings.HasPrefix(p.lead, q.lead) || strings.HasPrefix(q.lead, p.lead)
}
