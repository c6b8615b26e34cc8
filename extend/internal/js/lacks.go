package js

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/dop251/goja/ast"
	"github.com/dop251/goja/parser"
	"github.com/dop251/goja/token"
)

// absent are the globals and their members that Node.js has, and this engine has not.
var absent = strings.Fields(`Intl Atomics SharedArrayBuffer WeakRef FinalizationRegistry WebAssembly Array.fromAsync
	process fetch Headers Request Response FormData Blob File WebSocket navigator performance PerformanceObserver
	AbortController AbortSignal Event EventTarget CustomEvent DOMException BroadcastChannel MessageChannel
	ReadableStream WritableStream TransformStream TextEncoderStream TextDecoderStream CompressionStream DecompressionStream`)

var dynamicImport = regexp.MustCompile(`^import\s*\(`)

// Lacks names, in words fit for an error, each thing that a script uses and that Node.js has, but
// this engine lacks or would throw for. It does not run the script. A syntax error gives nothing.
//
// A name that the script declares anywhere, or tests with typeof, does not count as missing.
func Lacks(source string) []string {
	tree, err := parse("", source)
	if err != nil {
		list, _ := errors.AsType[parser.ErrorList](err)
		if len(list) > 0 && dynamicImport.MatchString(source[min(max(list[0].Offset, 0), len(source)):]) {
			return []string{"import()"}
		}
		return nil
	}
	s := survey{own: map[string]bool{}}
	inspect(tree, s.noteNames)
	inspect(tree, s.noteUses)
	return s.lacks
}

type survey struct {
	own   map[string]bool // the names that the script declares, sets or tests for
	lacks []string
}

func (s *survey) add(what string) {
	if what != "" && !slices.Contains(s.lacks, what) {
		s.lacks = append(s.lacks, what)
	}
}

func (s *survey) noteNames(node any) bool {
	own := func(name string) { s.own[name] = true }
	switch n := node.(type) {
	case *ast.Binding, *ast.ParameterList:
		boundNames(n, own)
	case *ast.FunctionLiteral:
		boundNames(n.Name, own)
	case *ast.ClassLiteral:
		boundNames(n.Name, own)
	case *ast.CatchStatement:
		boundNames(n.Parameter, own)
	case *ast.ForDeclaration:
		boundNames(n.Target, own)
	case *ast.LabelledStatement:
		boundNames(n.Label, own)
	case *ast.AssignExpression:
		own(pathOf(n.Left))
	case *ast.UnaryExpression:
		if n.Operator == token.TYPEOF {
			own(pathOf(n.Operand))
		}
	}
	return true
}

func (s *survey) noteUses(node any) bool {
	switch n := node.(type) {
	case *ast.FunctionLiteral:
		if n.Async && n.Generator {
			s.add("async generators")
		}
	case *ast.RegExpLiteral:
		s.noteFlags(n.Flags)
	case *ast.PropertyShort:
		s.notePath(n.Name.Name.String())
	case *ast.CallExpression:
		s.noteCall(n.Callee, n.ArgumentList)
	case *ast.NewExpression:
		s.noteCall(n.Callee, n.ArgumentList)
	default:
		s.notePath(pathOf(n))
	}
	return true
}

func (s *survey) notePath(path string) {
	root, _, _ := strings.Cut(path, ".")
	if !s.own[root] && !s.own[path] && slices.Contains(absent, path) {
		s.add(path)
	}
}

func (s *survey) noteFlags(flags string) {
	for _, flag := range []string{"d", "v"} {
		if strings.Contains(flags, flag) {
			s.add("the " + flag + " flag of a regular expression")
		}
	}
}

func (s *survey) noteCall(callee ast.Expression, args []ast.Expression) {
	if pathOf(callee) == "RegExp" && len(args) > 1 {
		if flags, ok := args[1].(*ast.StringLiteral); ok {
			s.noteFlags(flags.Value.String())
		}
	}
	_, method := member(callee)
	if strings.HasPrefix(method, "toLocale") && len(args) > 0 || method == "localeCompare" && len(args) > 1 {
		s.add(method + " with a locale or options")
	}
}
