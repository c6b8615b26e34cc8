package js

import (
	"slices"
	"strconv"

	"github.com/dop251/goja/ast"
	"github.com/dop251/goja/token"
	"github.com/dop251/goja/unistring"
)

// hoistBlockFunctions does what goja leaves out of annex B.3.3 of the standard: in sloppy code, a
// function that is declared in a block is also a var of the function around it. In effect,
//
//	{ function f() {} }
//
// becomes the following. It takes a setter, because inside the block f means the inner one.
//
//	{ function f() {}; var done = set(f) }; var f; function set(v) { f = v }
func hoistBlockFunctions(tree *ast.Program) { hoistInto(&tree.Body, &tree.DeclarationList, nil) }

// hoister serves one function, or the top level.
type hoister struct {
	setters []ast.Statement
	vars    *[]*ast.VariableDeclaration
}

func hoistInto(body *[]ast.Statement, vars *[]*ast.VariableDeclaration, parameters *ast.ParameterList) {
	if isStrict(*body) {
		return
	}
	h, taken := hoister{vars: vars}, lexicalNames(*body)
	if parameters != nil {
		boundNames(parameters, func(name string) { taken = append(taken, name) })
		h.walk(parameters, nil)
	}
	h.walk(*body, taken)
	*body = append(*body, h.setters...)
}

func isStrict(body []ast.Statement) bool {
	for _, statement := range body {
		line, ok := statement.(*ast.ExpressionStatement)
		if !ok {
			return false
		}
		directive, ok := line.Expression.(*ast.StringLiteral)
		if !ok || directive.Value == "use strict" {
			return ok
		}
	}
	return false
}

func lexicalNames(list []ast.Statement) (names []string) {
	add := func(name string) { names = append(names, name) }
	for _, statement := range list {
		switch s := statement.(type) {
		case *ast.LexicalDeclaration:
			for _, binding := range s.List {
				boundNames(binding, add)
			}
		case *ast.ClassDeclaration:
			boundNames(s.Class.Name, add)
		}
	}
	return names
}

// walk looks for blocks. taken has the names that a var would clash with.
func (h *hoister) walk(root any, taken []string) {
	take := func(target any, parts ...any) bool {
		inner := slices.Clip(taken)
		boundNames(target, func(name string) { inner = append(inner, name) })
		h.walk(parts, inner)
		return false
	}
	inspect(root, func(node any) bool {
		switch n := node.(type) {
		case *ast.ClassLiteral: // always strict
			return false
		case *ast.FunctionLiteral:
			hoistInto(&n.Body.List, &n.DeclarationList, n.ParameterList)
			return false
		case *ast.ArrowFunctionLiteral:
			if body, ok := n.Body.(*ast.BlockStatement); ok {
				hoistInto(&body.List, &n.DeclarationList, n.ParameterList)
				return false
			}
		case *ast.IfStatement:
			n.Consequent, n.Alternate = inBlock(n.Consequent), inBlock(n.Alternate)
		case *ast.BlockStatement:
			h.block(taken, &n.List)
			return false
		case *ast.SwitchStatement:
			var lists []*[]ast.Statement
			for _, c := range n.Body {
				lists = append(lists, &c.Consequent)
				h.walk(c.Test, taken)
			}
			h.walk(n.Discriminant, taken)
			h.block(taken, lists...)
			return false
		case *ast.CatchStatement:
			if pattern, ok := n.Parameter.(ast.Pattern); ok {
				return take(pattern, pattern, n.Body)
			}
		case *ast.ForStatement:
			if head, ok := n.Initializer.(*ast.ForLoopInitializerLexicalDecl); ok {
				return take(&ast.ParameterList{List: head.LexicalDeclaration.List}, head, n.Test, n.Update, n.Body)
			}
		case *ast.ForInStatement:
			return take(n.Into, n.Into, n.Source, n.Body)
		case *ast.ForOfStatement:
			return take(n.Into, n.Into, n.Source, n.Body)
		}
		return true
	})
}

func inBlock(s ast.Statement) ast.Statement {
	if d, ok := s.(*ast.FunctionDeclaration); ok && isPlain(d) {
		return &ast.BlockStatement{LeftBrace: d.Idx0(), List: []ast.Statement{d}, RightBrace: d.Idx1() - 1}
	}
	return s
}

func isPlain(d *ast.FunctionDeclaration) bool { return !d.Function.Async && !d.Function.Generator }

// block handles one scope. That of a switch has a list for each case.
func (h *hoister) block(taken []string, lists ...*[]ast.Statement) {
	inner := slices.Clip(taken)
	for _, list := range lists {
		inner = append(inner, lexicalNames(*list)...)
		for _, s := range *list {
			if d, ok := s.(*ast.FunctionDeclaration); ok && !isPlain(d) {
				inner = append(inner, d.Function.Name.Name.String())
			}
		}
	}
	for _, list := range lists {
		h.walk(*list, inner)
		for i := len(*list) - 1; i >= 0; i-- {
			if d, ok := (*list)[i].(*ast.FunctionDeclaration); ok && isPlain(d) && !slices.Contains(taken, d.Function.Name.Name.String()) {
				*list = slices.Insert(*list, i+1, h.hoist(d.Function.Name))
			}
		}
	}
}

// hoist declares the var and its setter, and returns the statement that calls the setter.
func (h *hoister) hoist(name *ast.Identifier) ast.Statement {
	at := name.Idx
	hidden := func(role string) *ast.Identifier { // no script can spell a name with a space
		return &ast.Identifier{Name: unistring.String(role + " " + strconv.Itoa(int(at))), Idx: at}
	}
	set, value, done := hidden("set"), hidden("value"), hidden("done")
	*h.vars = append(*h.vars, &ast.VariableDeclaration{Var: at, List: []*ast.Binding{{Target: name}, {Target: done}}})
	h.setters = append(h.setters, &ast.FunctionDeclaration{Function: &ast.FunctionLiteral{
		Function:      at,
		Name:          set,
		ParameterList: &ast.ParameterList{Opening: at, List: []*ast.Binding{{Target: value}}, Closing: at},
		Body: &ast.BlockStatement{LeftBrace: at, RightBrace: at, List: []ast.Statement{
			&ast.ExpressionStatement{Expression: &ast.AssignExpression{Operator: token.ASSIGN, Left: name, Right: value}},
		}},
	}})
	call := &ast.CallExpression{Callee: set, LeftParenthesis: at, ArgumentList: []ast.Expression{name}, RightParenthesis: at}
	return &ast.VariableStatement{Var: at, List: []*ast.Binding{{Target: done, Initializer: call}}}
}
