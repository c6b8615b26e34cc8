package settings

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/tenonfx/tenon/internal/config/document"
)

// dotenv reads a .env file. Its errors give lines and never quote the text, which is mostly secrets.
type dotenv struct {
	vars     *Vars
	rest     string
	expanded int // bytes that ${NAME} has added
}

func (v *Vars) parseDotenv(data []byte) error {
	text, err := document.Text(dotenvName, data)
	if err != nil {
		return err
	}
	v.file = map[string]variable{}
	p := &dotenv{vars: v, rest: text}
	for line := 1; p.rest != ""; {
		before := p.rest
		if err := p.statement(line); err != nil {
			return fmt.Errorf("%s:%d: %w", dotenvName, line, err)
		}
		line += strings.Count(before[:len(before)-len(p.rest)], "\n")
	}
	return nil
}

func (p *dotenv) statement(line int) error {
	row, next, _ := strings.Cut(p.rest, "\n")
	if isBlank(row) {
		p.rest = next
		return nil
	}
	left, _, found := strings.Cut(row, "=")
	words := strings.Fields(left)
	if len(words) == 2 && words[0] == "export" {
		words = words[1:]
	}
	if !found || len(words) != 1 || !isName(words[0]) {
		return errors.New(`want NAME=value, with a name of letters, digits and "_"; quote a value that spans lines`)
	}
	name := words[0]
	if first, ok := p.vars.file[name]; ok {
		return fmt.Errorf("duplicate variable %s: line %d already sets it; keep one", name, first.line)
	}
	p.rest = p.rest[len(left)+1:]
	value, err := p.value()
	if err != nil {
		return fmt.Errorf("variable %s: %w", name, err)
	}
	p.vars.file[name] = variable{value, line}
	return nil
}

func (p *dotenv) value() (string, error) {
	start := strings.TrimLeftFunc(p.rest, func(r rune) bool { return r != '\n' && unicode.IsSpace(r) })
	if strings.HasPrefix(start, "“") || strings.HasPrefix(start, "‘") {
		return "", errors.New(`the value starts with a curly quote; use " or '`)
	}
	if start == "" || start[0] != '"' && start[0] != '\'' {
		var row string
		row, p.rest, _ = strings.Cut(p.rest, "\n")
		row, _, _ = strings.Cut(row, " #")
		row, _, _ = strings.Cut(row, "\t#")
		return p.expand(strings.TrimSpace(row), false)
	}
	quote, end := start[0], 1
	for ; end < len(start) && start[end] != quote; end++ {
		if quote == '"' && start[end] == '\\' {
			end++
		}
	}
	if end >= len(start) {
		return "", fmt.Errorf("the closing %c is missing", quote)
	}
	var tail string
	tail, p.rest, _ = strings.Cut(start[end+1:], "\n")
	if !isBlank(tail) {
		return "", fmt.Errorf("text follows the closing %c; quote the whole value", quote)
	}
	if quote == '\'' {
		return start[1:end], nil
	}
	return p.expand(start[1:end], true)
}

// expand replaces ${NAME} and ${NAME:-fallback}. A bare $ stays, because passwords have them.
func (p *dotenv) expand(text string, escapes bool) (string, error) {
	const escaped, meant = `nrt"\$`, "\n\r\t\"\\$"
	var out strings.Builder
	for text != "" {
		if escapes && len(text) > 1 && text[0] == '\\' {
			if i := strings.IndexByte(escaped, text[1]); i >= 0 {
				out.WriteByte(meant[i])
				text = text[2:]
				continue
			}
		}
		if !strings.HasPrefix(text, "${") {
			out.WriteByte(text[0])
			text = text[1:]
			continue
		}
		reference, rest, closed := strings.Cut(text[2:], "}")
		name, fallback, hasFallback := strings.Cut(reference, ":-")
		_, inFile := p.vars.file[name]
		_, inProcess := p.vars.process[name]
		if !closed || !isName(name) || !inFile && !inProcess && !hasFallback {
			return "", errors.New("${...} names no variable that is set by now; " +
				"write ${NAME:-fallback}, or use single quotes to keep the text")
		}
		value := cmp.Or(p.vars.Get(name), fallback)
		p.expanded += len(value)
		if p.expanded > document.MaxSize {
			return "", fmt.Errorf("%w: ${...} expands to more than %d MiB", document.ErrLimit, document.MaxSize>>20)
		}
		out.WriteString(value)
		text = rest
	}
	return out.String(), nil
}

func isBlank(row string) bool {
	row = strings.TrimSpace(row)
	return row == "" || row[0] == '#'
}

func isName(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_.-", r)
	})
}
