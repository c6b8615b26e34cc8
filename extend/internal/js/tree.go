package js

import (
	"reflect"

	"github.com/dop251/goja/ast"
	"github.com/dop251/goja/parser"
)

func parse(file, source string) (*ast.Program, error) {
	return parser.ParseFile(nil, file, source, 0, parser.WithDisableSourceMaps) // a comment could otherwise read any file
}

// inspect calls visit for root and, while that returns true, for the nodes below, in source order.
// The names of properties, which the tree holds by value, are not visited. goja has no walker.
func inspect(root any, visit func(node any) bool) { inspectValue(reflect.ValueOf(root), visit) }

func inspectValue(v reflect.Value, visit func(node any) bool) {
	switch v.Kind() {
	case reflect.Interface:
		inspectValue(v.Elem(), visit)
	case reflect.Pointer:
		if !v.IsNil() && v.Type().Elem().PkgPath() == "github.com/dop251/goja/ast" && visit(v.Interface()) {
			inspectValue(v.Elem(), visit)
		}
	case reflect.Slice:
		if v.Type() == reflect.TypeFor[[]*ast.VariableDeclaration]() {
			return // these repeat the var statements of a body
		}
		for i := range v.Len() {
			inspectValue(v.Index(i), visit)
		}
	case reflect.Struct:
		for i := range v.NumField() {
			inspectValue(v.Field(i), visit)
		}
	default:
	}
}

// boundNames calls bind for each name that a declaration's target or a list of parameters binds.
func boundNames(target any, bind func(name string)) {
	switch t := target.(type) {
	case *ast.Identifier:
		if t != nil {
			bind(t.Name.String())
		}
	case *ast.Binding:
		boundNames(t.Target, bind)
	case *ast.ForDeclaration:
		boundNames(t.Target, bind)
	case *ast.AssignExpression:
		boundNames(t.Left, bind)
	case *ast.PropertyShort:
		bind(t.Name.Name.String())
	case *ast.PropertyKeyed:
		boundNames(t.Value, bind)
	case *ast.ArrayPattern:
		for _, item := range t.Elements {
			boundNames(item, bind)
		}
		boundNames(t.Rest, bind)
	case *ast.ObjectPattern:
		for _, item := range t.Properties {
			boundNames(item, bind)
		}
		boundNames(t.Rest, bind)
	case *ast.ParameterList:
		for _, item := range t.List {
			boundNames(item, bind)
		}
		boundNames(t.Rest, bind)
	}
}

// member splits a.b, a?.b and a["b"]. The name is empty for any other node.
func member(node any) (owner ast.Expression, name string) {
	switch n := node.(type) {
	case *ast.Optional:
		return member(n.Expression)
	case *ast.DotExpression:
		return n.Left, n.Identifier.Name.String()
	case *ast.BracketExpression:
		if key, ok := n.Member.(*ast.StringLiteral); ok {
			return n.Left, key.Value.String()
		}
	}
	return nil, ""
}

// pathOf spells a name or a chain of members, such as Intl.Collator. It is empty for any other node.
func pathOf(node any) string {
	switch n := node.(type) {
	case *ast.Identifier:
		return n.Name.String()
	case *ast.Optional:
		return pathOf(n.Expression)
	}
	owner, name := member(node)
	if name == "" {
		return ""
	}
	switch start := pathOf(owner); start {
	case "":
		return ""
	case "globalThis":
		return name
	default:
		return start + "." + name
	}
}
