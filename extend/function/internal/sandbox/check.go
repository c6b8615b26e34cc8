package sandbox

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/dop251/goja"
	"github.com/dop251/goja/parser"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/internal/js"
)

// syntaxError is a fault in one of the wrapped parts.
type syntaxError struct {
	Index, Line, Column int
	Message             string
}

// Check is [CheckWith] with the default limits, so it looks for node on PATH.
func Check(code Code) error { return CheckWith(code, Limits{}) }

// CheckWith returns the first syntax error in code, as an *Error, and runs none of it. The engine
// that would run the code is the judge, so for Node.js the error may also be ErrNoNode.
func CheckWith(code Code, limits Limits) error {
	names := []string{"initialize", "body", "finalize"}
	texts := []string{code.Initialize, code.Body, code.Finalize}
	sources := code.sources()
	var bad *syntaxError
	if code.Node {
		var err error
		if bad, err = checkOnNode(sources, limits.withDefaults()); err != nil {
			return err
		}
	} else {
		bad = checkOnGoja(sources)
	}
	if bad == nil {
		return nil
	}
	e := &Error{Part: names[bad.Index], Line: max(bad.Line-1, 0), Column: bad.Column, Message: bad.Message}
	// An unbalanced bracket shows only in the wrapper's last line.
	if lines := strings.Split(texts[bad.Index], "\n"); e.Line > len(lines) {
		e.Line, e.Column = len(lines), len(lines[len(lines)-1])+1
		e.Message = "SyntaxError: the code ends too early, or its brackets don't match"
	}
	return e
}

// sources wraps each part as the sandbox does.
func (c Code) sources() []string {
	wrap := func(param, text string) string { return "(async function(" + param + "){\n" + text + "\n})" }
	return []string{wrap("", c.Initialize), wrap("msg", c.Body), wrap("", c.Finalize)}
}

// utilMember matches a use of Node's util that the embedded one lacks, or gives another result for.
var utilMember = regexp.MustCompile(`(?:^|[^\w$.])(util\.(?:inspect|types\.is\w+|is[A-Z]\w+|Text(?:En|De)coder|inherits|callbackify|deprecate|formatWithOptions|stripVTControlCharacters))\b`)

// Lacks names what the code uses that only Node.js has.
func Lacks(code Code) []string {
	// As one script, since a part may use a global that another sets.
	source := strings.Join(code.sources(), ";\n")
	lacks := js.Lacks(source)
	for _, match := range utilMember.FindAllStringSubmatch(source, -1) {
		lacks = append(lacks, match[1])
	}
	return lo.Without(lo.Uniq(lacks), "util.isDeepStrictEqual", "util.types.isDate", "util.types.isRegExp", "util.types.isMap", "util.types.isSet", "util.types.isPromise")
}

// HasNode reports whether Node.js is installed.
func HasNode(limits Limits) bool {
	_, err := findNode(limits)
	return err == nil
}

func checkOnGoja(sources []string) *syntaxError {
	for i, source := range sources {
		tree, err := parser.ParseFile(nil, "", source, 0, parser.WithDisableSourceMaps)
		if err == nil {
			_, err = goja.CompileAST(tree, false)
		}
		if list, ok := errors.AsType[parser.ErrorList](err); ok && len(list) > 0 {
			at := list[0].File.Position(list[0].Offset)
			return &syntaxError{i, at.Line, at.Column, "SyntaxError: " + list[0].Message}
		} else if bad, ok := errors.AsType[*goja.CompilerSyntaxError](err); ok && bad.File != nil {
			at := bad.File.Position(bad.Offset)
			return &syntaxError{i, at.Line, at.Column, "SyntaxError: " + bad.Message}
		} else if err != nil {
			return &syntaxError{Index: i, Message: err.Error()}
		}
	}
	return nil
}

func checkOnNode(sources []string, limits Limits) (bad *syntaxError, err error) {
	path, err := findNode(limits)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), limits.Initialize)
	defer cancel()
	var stderr strings.Builder
	cmd := nodeCommand(ctx, path, "-e", script("node/check.js"))
	cmd.Stdin, cmd.Stderr = strings.NewReader(encode(sources)), &stderr
	out, err := cmd.Output()
	if err == nil && len(out) > 0 {
		err = json.Unmarshal(out, &bad)
	}
	if err != nil {
		return nil, fmt.Errorf("check the syntax with %s: %w: %s", path, err, strings.TrimSpace(stderr.String()))
	}
	return bad, nil
}
