package js

import (
	"github.com/dop251/goja"
	"github.com/dop251/goja/parser"
)

// RunMapped is [VM.Run] for code that was made from file. Errors and [VM.Caller] give the places that the source map does.
func (vm *VM) RunMapped(file, code string, sourceMap []byte) (goja.Value, error) {
	tree, err := parser.ParseFile(nil, file, code+"\n//# sourceMappingURL=map", 0, parser.WithSourceMapLoader(func(string) ([]byte, error) { return sourceMap, nil }))
	if err != nil {
		return nil, syntaxError(file, err)
	}
	return vm.runTree(file, tree)
}
