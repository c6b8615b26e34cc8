package function

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// A file of Node-RED's library is the body below lines of the form "// key: value".

var headerLine = regexp.MustCompile(`^// (\w+):(?: |$)(.*)`)

type header struct {
	key   string
	value any // a pointer: to a string, which is written as it is, or to what is written as JSON
	// always has it written even if empty, as Node-RED does.
	always bool
}

// headers lists them in the order in which they are written. The last one ends the header, so
// that a body may begin with a comment that looks like one.
func (n *node) headers() []header {
	return []header{
		{"name", &n.Name, true}, {"tenonName", &n.TenonName, false}, {"id", &n.ID, false}, {"flow", &n.Flow, false},
		{"engine", (*string)(&n.Engine), false}, {"route", &n.Route, false}, {"hooks", &n.Hooks, false}, {"wires", &n.Wires, false},
		{"httpIn", &n.HTTPIn, false}, {"responses", &n.Responses, false},
		{"libs", &n.Libs, false}, {"modules", &n.Modules, false}, {"env", &n.Env, false},
		{"outputs", &n.Outputs, true}, {"timeout", &n.Timeout, true},
		{"initialize", &n.Initialize, true}, {"finalize", &n.Finalize, true}, {"info", &n.Info, true},
	}
}

func readLibrary(text string) (n node, notes []string, err error) {
	unescape := strings.NewReplacer(`\\`, `\`, `\n`, "\n")
	if first, _, _ := strings.Cut(text, "\n"); strings.Contains(strings.TrimSuffix(first, "\r"), "\r") {
		text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text) // or the header would swallow the body
	}
	unread := n.headers()
	for line := 1; len(unread) > 0; line++ {
		first, rest, _ := strings.Cut(text, "\n")
		match := headerLine.FindStringSubmatch(strings.TrimSuffix(first, "\r"))
		i := slices.IndexFunc(unread, func(h header) bool { return match != nil && h.key == match[1] })
		if i < 0 {
			if err := strayHeader(text, unread); err != nil {
				return n, nil, fmt.Errorf("line %d: %w", line, err)
			}
			notes = lookalikes(text, line)
			break
		}
		value := unescape.Replace(match[2])
		if plain, ok := unread[i].value.(*string); ok && unread[i].always {
			*plain = value
		} else if ok {
			*plain = strings.TrimSpace(value)
		} else if strings.TrimSpace(value) != "" && json.Unmarshal([]byte(value), unread[i].value) != nil {
			return n, nil, fmt.Errorf("line %d: %s is %q; want JSON, as in %s", line, match[1], value, headerExample(match[1]))
		}
		text, unread = rest, slices.Delete(unread, i, i+1)
		if match[1] == "info" && !slices.ContainsFunc(unread, func(h header) bool { return h.always }) {
			break
		}
	}
	n.Func = &text
	return n, notes, nil
}

// strayHeader refuses a line that cuts the header short, such as one with a misspelt key.
func strayHeader(text string, unread []header) error {
	var stray string
	for line := range strings.Lines(text) {
		match := headerLine.FindStringSubmatch(strings.TrimRight(line, "\r\n"))
		switch {
		case match == nil:
			return nil
		case stray == "":
			stray = match[1]
		case slices.ContainsFunc(unread, func(h header) bool { return h.key == match[1] }):
			return fmt.Errorf("%q is unknown or repeated, and would leave %q out of the header", stray, match[1])
		}
	}
	return nil
}

// connection matches a comment that has a route or a list as its value.
var connection = regexp.MustCompile(`^//\s*\w+\s*:\s*((?i:get|post|put|patch|delete|head|options|all) +/|\[\s*["[{])`)

// lookalikes names the comments at the top of a body that were likely meant to connect the function.
func lookalikes(body string, line int) (notes []string) {
	for text := range strings.Lines(body) {
		if text = strings.TrimSpace(text); connection.MatchString(text) {
			notes = append(notes, fmt.Sprintf(`line %d, %q, is only a comment: a header comes first, as lines of "// key: value" with known keys`, line, text))
		} else if text != "" && !strings.HasPrefix(text, "//") {
			break
		}
		line++
	}
	return notes
}

func headerExample(key string) string {
	switch key {
	case "hooks":
		return `["orderPlaced"]`
	case "wires":
		return `[["hook:priced", "function:audit"]]`
	case "httpIn":
		return "true"
	case "responses":
		return `[{"output": 0, "status": 201}]`
	case "libs":
		return `[{"var": "semver", "module": "semver@7"}]`
	case "modules":
		return `[{"var": "semver", "spec": "semver@7"}]`
	case "env":
		return `[{"name": "RATE", "value": "2", "type": "num"}]`
	}
	return "1"
}

// ExportLibrary writes a function as a file of Node-RED's library, which [Import] reads too.
func ExportLibrary(f Function) ([]byte, error) {
	if err := f.validate(); err != nil {
		return nil, err
	}
	n := f.node(nil)
	if n.ID = f.ID; len(slices.Concat(f.Wires...)) == 0 {
		n.Wires = nil
	}
	// Node-RED ends a value at a carriage return.
	escape := strings.NewReplacer(`\`, `\\`, "\r\n", `\n`, "\r", `\n`, "\n", `\n`)
	var out []byte
	for _, h := range n.headers() {
		value := strings.TrimSpace(string(marshal(h.value, "")))
		if plain, ok := h.value.(*string); ok {
			value = *plain
		} else if value == "null" || value == "[]" || value == "false" {
			value = ""
		}
		if value != "" || h.always {
			out = fmt.Appendf(out, "// %s: %s\n", h.key, escape.Replace(value))
		}
	}
	return append(out, f.Body...), nil
}
