package document

import "strings"

// scrub hides the secrets inside one piece of text: a URL, a DSN, a header line or JSON. It doesn't
// use url.Parse, which rejects just those URLs whose passwords nobody escaped.
func scrub(text string) string {
	if strings.Contains(text, "PRIVATE KEY-----") {
		return Hidden
	}
	if !strings.ContainsAny(text, "@=:") {
		return text
	}
	// Each rule reads the original: a password may hold the very marks that another rule goes by.
	m := make(mask, len(text))
	m.userinfo(text)
	m.pairs(text)
	m.labels(text)

	var out strings.Builder
	for i, hidden := range m {
		if !hidden {
			out.WriteByte(text[i])
		} else if i == 0 || !m[i-1] {
			out.WriteString(Hidden)
		}
	}
	return out.String()
}

// mask tells which bytes of a text are secret.
type mask []bool

func (m mask) hide(from, to int) {
	for i := from; i < to; i++ {
		m[i] = true
	}
}

// userinfo hides what stands before the @ of each URL.
func (m mask) userinfo(text string) {
	start := 0
	for part := range strings.SplitSeq(text, "://") {
		if at := strings.LastIndexByte(part, '@'); at > 0 {
			authority, _, hasPath := strings.Cut(part[:at], "/")
			user, _, hasPassword := strings.Cut(authority, ":")
			// Without a scheme only user:password@ counts, so that mail addresses stay.
			if hasPassword && !strings.Contains(user, " ") || start > 0 && !hasPath {
				m.hide(start, start+at)
			}
		}
		start += len(part) + len("://")
	}
}

// pairs hides the value of each name=value whose name is a secret's.
func (m mask) pairs(text string) {
	semicolon, first := strings.IndexByte(text, ';'), strings.IndexByte(text, '=')
	for rest := text; ; {
		before, after, found := strings.Cut(rest, "=")
		if !found {
			return
		}
		rest = after
		before = strings.TrimRight(before, " ")
		start, equals := nameStart(before), len(text)-len(rest)-1
		if !secretKey(before[start:], Scalar) {
			continue
		}
		ends := " \t\n"
		switch {
		case start > 0 && (before[start-1] == '?' || before[start-1] == '&'):
			ends = "&"
		case semicolon >= 0 && (semicolon < equals || equals == first):
			ends = ";\n"
		}
		rest = afterValue(strings.TrimLeft(rest, " "), ends)
		m.hide(equals+1, len(text)-len(rest))
	}
}

// labels hides all that follows `name: ` or `"name":` if the name is a secret's.
// A bare name:value stays, because it is usually a host and a port.
func (m mask) labels(text string) {
	for rest := text; ; {
		before, after, found := strings.Cut(rest, ":")
		if !found {
			return
		}
		rest = after
		name, value := strings.TrimRight(before, `"' `), strings.TrimLeft(rest, " ")
		if (name != before || value != rest) && secretKey(name[nameStart(name):], Scalar) {
			m.hide(len(text)-len(value), len(text))
			return
		}
	}
}

// nameStart returns where the name that text ends with starts.
func nameStart(text string) int {
	return len(strings.TrimRightFunc(text, func(r rune) bool {
		return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || strings.ContainsRune("_-.", r)
	}))
}

// afterValue skips a value, which may be quoted, up to one of the bytes of ends.
func afterValue(text, ends string) string {
	var closer byte
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case closer != 0:
			if c == closer {
				closer = 0
			}
		case c == '\'' || c == '"':
			closer = c
		case c == '{':
			closer = '}'
		case strings.IndexByte(ends, c) >= 0:
			return text[i:]
		}
	}
	return ""
}
