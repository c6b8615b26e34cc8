package settings

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/config/document"
	"github.com/tenonfx/tenon/internal/kernel"
)

// dotenv reads a .env file. Its errors give lines and never quote the text, which is mostly secrets.
type dotenv struct {
	vars      *Vars
	backticks bool // they quote a value that spans lines
	rest      string
	name      string // of the variable that is being read
	line      int    // where that begins
	expanded  int    // bytes that ${NAME} has added
}

func (v *Vars) parseDotenv(data []byte) error {
	text, err := document.Text(dotenvName, data)
	if err != nil {
		return err
	}
	// Apps rely on backticks as plain text, so they quote only in a file that has no other reading.
	if (&dotenv{vars: v, rest: text}).parse() == nil {
		return nil
	}
	return (&dotenv{vars: v, rest: text, backticks: true}).parse()
}

func (p *dotenv) parse() error {
	p.vars.file, p.vars.doubts = map[string]variable{}, nil
	for p.line = 1; p.rest != ""; {
		before := p.rest
		if err := p.statement(); err != nil {
			return fmt.Errorf("%s:%d: %w", dotenvName, p.line, err)
		}
		p.line += strings.Count(before[:len(before)-len(p.rest)], "\n")
	}
	return nil
}

// doubt notes a finding about the variable that is being read.
func (p *dotenv) doubt(code, text, fix string) {
	f := kernel.Finding{
		Code: code, Subject: p.name, At: fmt.Sprintf("%s:%d", dotenvName, p.line),
		Text: variable{line: p.line}.where(p.name) + " " + text, Fix: fix,
	}
	if lo.LastOrEmpty(p.vars.doubts) != f {
		p.vars.doubts = append(p.vars.doubts, f)
	}
}

func (p *dotenv) statement() error {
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
	p.name, p.rest = name, p.rest[len(left)+1:]
	value, err := p.value()
	if err != nil {
		return fmt.Errorf("variable %s: %w", name, err)
	}
	p.vars.file[name] = variable{value, p.line}
	return nil
}

func (p *dotenv) value() (string, error) {
	start := strings.TrimLeftFunc(p.rest, func(r rune) bool { return r != '\n' && unicode.IsSpace(r) })
	if strings.HasPrefix(start, "“") || strings.HasPrefix(start, "‘") {
		return "", errors.New(`the value starts with a curly quote; use " or '`)
	}
	if inner, rest, ok := cutBackticks(start); ok {
		if p.backticks && strings.Contains(inner, "\n") {
			p.rest = rest
			return inner, nil
		}
		p.doubt("dotenv-backticks", "is in backticks, which don't quote it here and stay in its value", `quote it with ' or "`)
	}
	if start == "" || start[0] != '"' && start[0] != '\'' {
		var row string
		row, p.rest, _ = strings.Cut(p.rest, "\n")
		row, _, _ = strings.Cut(row, " #")
		row, _, _ = strings.Cut(row, "\t#")
		return p.expand(strings.TrimSpace(row), false, 0)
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
	return p.expand(start[1:end], true, 0)
}

// cutBackticks returns what is between the backticks of a value that the dotenv package would take as quoted, and the lines after it.
func cutBackticks(text string) (inner, rest string, ok bool) {
	if !strings.HasPrefix(text, "`") {
		return "", "", false
	}
	for end := 1; end < len(text); end++ {
		if text[end] != '`' {
			continue
		}
		tail := strings.TrimLeft(text[end+1:], " \t")
		if tail == "" || tail[0] == '\n' || tail[0] == '#' {
			_, rest, _ = strings.Cut(tail, "\n")
			return text[1:end], rest, true
		}
		if text[end-1] != '\\' {
			break
		}
	}
	return "", "", false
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
