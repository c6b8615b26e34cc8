package settings

import (
	"errors"
	"fmt"
	"strings"

	"github.com/tenonfx/tenon/internal/config/document"
)

// maxFallbacks is how deep ${A:-${B:-...}} may nest.
const maxFallbacks = 64

var errUnset = errors.New("${...} names no variable that is set by now; write ${NAME:-fallback}, or use single quotes to keep the text")

// expand replaces ${NAME} and ${NAME:-fallback}. A bare $ stays, because passwords have them.
// quoted says that text is from double quotes, and depth how many fallbacks it is in. Those keep their backslashes.
func (p *dotenv) expand(text string, quoted bool, depth int) (string, error) {
	const escaped, meant = `nrt"\$`, "\n\r\t\"\\$"
	var out strings.Builder
	for text != "" {
		switch {
		case quoted && len(text) > 1 && text[0] == '\\':
			if i := strings.IndexByte(escaped, text[1]); i >= 0 && depth == 0 {
				out.WriteByte(meant[i])
			} else {
				out.WriteString(text[:2])
			}
			text = text[2:]
		case strings.HasPrefix(text, "${"):
			value, rest, err := p.reference(text[2:], quoted, depth)
			if err != nil {
				return "", err
			}
			out.WriteString(value)
			text = rest
		default:
			out.WriteByte(text[0])
			text = text[1:]
		}
	}
	return out.String(), nil
}

// reference reads one from just after its "${".
func (p *dotenv) reference(text string, quoted bool, depth int) (value, rest string, err error) {
	if end := closingBrace(text, quoted); end >= 0 {
		value, err = p.resolve(text[:end], func(fallback string) (string, error) { return p.expand(fallback, quoted, depth+1) })
		if !errors.Is(err, errUnset) {
			return value, text[end+1:], err
		}
	}
	flat, rest, closed := strings.Cut(text, "}")
	if !closed || depth > 0 {
		return "", "", errUnset
	}
	// Apps have such files and must still load, so the fallback is plain text up to the first brace.
	value, err = p.resolve(flat, func(fallback string) (string, error) { return fallback, nil })
	p.doubt("dotenv-fallback", "has a ${...} in a fallback that is not closed or names no variable that is set by now, so it is not replaced",
		"set that variable first, give it a fallback as in ${A:-${B:-}}, or use single quotes to keep the text")
	return value, rest, err
}

// resolve gives the value of NAME or NAME:-fallback. A fallback that is not needed is not read.
func (p *dotenv) resolve(reference string, read func(fallback string) (string, error)) (string, error) {
	name, fallback, hasFallback := strings.Cut(reference, ":-")
	_, inFile := p.vars.file[name]
	_, inProcess := p.vars.process[name]
	if !isName(name) || !inFile && !inProcess && !hasFallback {
		return "", errUnset
	}
	value := p.vars.Get(name)
	if value == "" {
		return read(fallback)
	}
	p.expanded += len(value)
	if p.expanded > document.MaxSize {
		return "", fmt.Errorf("%w: ${...} expands to more than %d MiB", document.ErrLimit, document.MaxSize>>20)
	}
	return value, nil
}

// closingBrace returns the index of the brace that ends the reference which text is inside, or -1.
func closingBrace(text string, quoted bool) int {
	for i, open := 0, 1; i < len(text) && open <= maxFallbacks; i++ {
		switch {
		case quoted && (strings.HasPrefix(text[i:], `\$`) || strings.HasPrefix(text[i:], `\\`)):
			i++
		case strings.HasPrefix(text[i:], "${"):
			open++
		case text[i] == '}' && open == 1:
			return i
		case text[i] == '}':
			open--
		}
	}
	return -1
}
