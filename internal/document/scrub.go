package document

import "strings"

// scrub hides the secrets inside one piece of text: a URL, a DSN or a header line. It doesn't use
// url.Parse, which rejects just those URLs whose passwords nobody escaped.
func scrub(text string) string {
	if !strings.ContainsAny(text, "@=:") {
		return text
	}
	if strings.Contains(text, "PRIVATE KEY-----") {
		return Hidden
	}
	if name, _, ok := strings.Cut(text, ": "); ok && nameStart(name) == 0 && secretKey(name, Scalar) {
		return name + ": " + Hidden
	}
	return scrubUserinfo(scrubPairs(text))
}

func scrubUserinfo(text string) string {
	parts := strings.Split(text, "://")
	for i, part := range parts {
		at := strings.LastIndexByte(part, '@')
		if at <= 0 {
			continue
		}
		authority, _, hasPath := strings.Cut(part[:at], "/")
		user, _, hasPassword := strings.Cut(authority, ":")
		// Without a scheme only user:password@ counts, so that mail addresses stay.
		if hasPassword && !strings.Contains(user, " ") || i > 0 && !hasPath {
			parts[i] = Hidden + part[at:]
		}
	}
	return strings.Join(parts, "://")
}

// scrubPairs hides the value of each name=value whose name is a secret's.
func scrubPairs(text string) string {
	var out strings.Builder
	separator := " \t\n"
	if strings.Contains(text, ";") {
		separator = ";\n"
	}
	for {
		before, rest, found := strings.Cut(text, "=")
		out.WriteString(before)
		if !found {
			return out.String()
		}
		out.WriteByte('=')
		text = rest
		before = strings.TrimRight(before, " ")
		start := nameStart(before)
		if !secretKey(before[start:], Scalar) {
			continue
		}
		ends := separator
		if start > 0 && (before[start-1] == '?' || before[start-1] == '&') {
			ends = "&"
		}
		out.WriteString(Hidden)
		text = afterValue(strings.TrimLeft(rest, " "), ends)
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
