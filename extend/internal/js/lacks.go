package js

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/dop251/goja"
	"github.com/dop251/goja/ast"
	"github.com/dop251/goja/parser"
	"github.com/dop251/goja/token"
)

// absent are the globals and their members that Node.js has, and this engine has not.
var absent = strings.Fields(`Atomics SharedArrayBuffer WeakRef FinalizationRegistry WebAssembly Array.fromAsync
	process fetch Headers Request Response FormData Blob File WebSocket navigator performance PerformanceObserver
	AbortController AbortSignal Event EventTarget CustomEvent DOMException BroadcastChannel MessageChannel
	ReadableStream WritableStream TransformStream TextEncoderStream TextDecoderStream CompressionStream DecompressionStream`)

var dynamicImport = regexp.MustCompile(`^import\s*\(`)

// Lacks names, in words fit for an error, each thing that a script uses and that Node.js has, but
// this engine lacks or would throw for. It does not run the script. A syntax error gives nothing.
//
// A name that the script declares anywhere, or tests with typeof, does not count as missing. A call
// with a locale or options counts unless they are constants that this engine can serve.
func Lacks(source string) []string {
	tree, err := parse("", source)
	if err != nil {
		list, _ := errors.AsType[parser.ErrorList](err)
		if len(list) > 0 && dynamicImport.MatchString(source[min(max(list[0].Offset, 0), len(source)):]) {
			return []string{"import()"}
		}
		return nil
	}
	s := survey{source: source, own: map[string]int{}, constants: map[string]ast.Expression{}}
	defer s.close()
	inspect(tree, s.noteNames)
	inspect(tree, s.noteUses)
	return s.lacks
}

type survey struct {
	source    string
	own       map[string]int            // how often the script declares, sets or tests for each name
	constants map[string]ast.Expression // what names are declared with
	trial     *VM                       // for calls with a locale; made at the first
	lacks     []string
}

func (s *survey) close() {
	if s.trial != nil {
		s.trial.Close()
	}
}

func (s *survey) add(what string) {
	if what != "" && !slices.Contains(s.lacks, what) {
		s.lacks = append(s.lacks, what)
	}
}

func (s *survey) noteNames(node any) bool {
	own := func(name string) { s.own[name]++ }
	switch n := node.(type) {
	case *ast.Binding:
		boundNames(n, own)
		s.constants[pathOf(n.Target)] = n.Initializer
	case *ast.ParameterList:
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
		owner, _ := member(n.Left)
		delete(s.constants, pathOf(owner))
	case *ast.UnaryExpression:
		if n.Operator == token.TYPEOF && pathOf(n.Operand) != "Intl" {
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
		return s.noteCall(n.Callee, n.ArgumentList)
	case *ast.NewExpression:
		return s.noteCall(n.Callee, n.ArgumentList)
	default:
		s.notePath(pathOf(n))
		if _, name := member(n); slices.Contains(strings.Fields(intlAbsentMethods), name) {
			s.add(name + " of Intl")
		}
	}
	return true
}

func (s *survey) notePath(path string) {
	root, _, _ := strings.Cut(path, ".")
	if s.own[root]+s.own[path] == 0 && (slices.Contains(absent, path) || path == "Intl") {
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

// noteCall reports whether the parts of the call are still to be looked at.
func (s *survey) noteCall(callee ast.Expression, args []ast.Expression) bool {
	path := pathOf(callee)
	owner, method := member(callee)
	const date, number = "new Date().", "(1)."
	switch {
	case path == "RegExp" && len(args) > 1:
		if flags, ok := args[1].(*ast.StringLiteral); ok {
			s.noteFlags(flags.Value.String())
		}
	case pathOf(owner) == "Intl" && s.own["Intl"] == 0:
		s.try(path, args, "new Intl."+method+"(")
		inspect(args, s.noteUses)
		return false
	case method == "localeCompare" && len(args) > 0:
		s.try(method, args[1:], `"".localeCompare("", `)
	case method == "toLocaleUpperCase", method == "toLocaleLowerCase":
		s.try(method, args, `"".`+method+"(")
	case method == "toLocaleDateString", method == "toLocaleTimeString":
		s.try(method, args, date+method+"(")
	case method == "toLocaleString":
		made, isNew := owner.(*ast.NewExpression)
		spelled, _ := s.spell(args)
		if !numberOption.MatchString(spelled) {
			s.try(method, args, date+method+"(")
		}
		if !isNew || pathOf(made.Callee) != "Date" {
			s.try(method, args, number+method+"(")
		}
	}
	return true
}

var numberOption = regexp.MustCompile(`Digits|\bstyle\b|useGrouping|notation`)

// try makes the call that begins with start, if its arguments are constants, to see whether it throws.
func (s *survey) try(name string, args []ast.Expression, start string) {
	spelled, constant := s.spell(args)
	if !constant {
		s.add(name + " for every locale and option")
		return
	}
	if s.trial == nil {
		s.trial = New(Options{})
	}
	err := s.trial.Do(context.Background(), func(*goja.Runtime) error {
		_, err := s.trial.Run("trial", start+spelled+")")
		return err
	})
	if missing, ok := errors.AsType[*lacking](err); ok {
		s.add(missing.what)
	}
}

// spell returns the source of values that are made of literals alone, or are names that stand for such.
func (s *survey) spell(values []ast.Expression) (spelled string, constant bool) {
	var parts []string
	constant = true
	for _, v := range values {
		if name := pathOf(v); name != "" && s.own[name] == 1 && s.constants[name] != nil {
			v = s.constants[name]
		}
		inspect(v, func(node any) bool {
			switch node.(type) {
			case *ast.StringLiteral, *ast.NumberLiteral, *ast.BooleanLiteral, *ast.ArrayLiteral, *ast.ObjectLiteral, *ast.PropertyKeyed:
			default:
				constant = constant && pathOf(node) == "undefined"
			}
			return constant
		})
		if !constant {
			return "", false
		}
		parts = append(parts, s.source[v.Idx0()-1:v.Idx1()-1])
	}
	return strings.Join(parts, ", "), true
}
