package script

import (
	"bytes"
	"encoding/json"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/dop251/goja"
	"github.com/evanw/esbuild/pkg/api"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/internal/js"
)

// head and foot make a function of a file. The head shares its first line, so that line numbers hold.
const (
	head = "(function (exports, require, module, __filename, __dirname, __importMeta) {"
	foot = "\n})"
)

// mapComment would have esbuild follow a package's own source map.
var mapComment = regexp.MustCompile(`(?m)^//[#@] sourceMappingURL=.*$`)

// compiled is a file as a function that goja can run.
type compiled struct {
	fn  goja.Value
	esm bool
}

func isTypeScript(name string) bool {
	return slices.Contains([]string{".ts", ".mts", ".cts"}, path.Ext(name))
}

// compile leaves a file as it is if goja can run it so.
func (s *script) compile(name string, source []byte) (compiled, error) {
	if bytes.HasPrefix(source, []byte("#!")) {
		copy(source, "//")
	}
	file, ext := s.file(name), path.Ext(name)
	if !isTypeScript(name) && ext != ".mjs" {
		fn, err := s.vm.Run(file, head+string(source)+foot)
		if _, syntax := err.(*js.Error); !syntax { //nolint:errorlint // only a syntax error comes as one
			return compiled{fn: fn}, err
		}
	}
	text, esm := mapComment.ReplaceAllString(string(source), ""), ext == ".mjs" || ext == ".mts"
	result := lower(name, text, esm)
	if !esm && strings.Contains(result.Metafile, `"format": "esm"`) {
		esm, result = true, lower(name, text, true)
	}
	if len(result.Errors) > 0 {
		bad := result.Errors[0]
		if strings.HasPrefix(bad.Text, "Top-level await") {
			bad.Text = "the embedded engine has no await at the top of a module; move it into the function that the entry exports"
		}
		last := bytes.Count(bytes.TrimRight(source, "\r\n"), []byte("\n")) + 1
		return compiled{}, &js.Error{Name: "SyntaxError", Message: bad.Text, File: file, Line: min(max(lo.FromPtr(bad.Location).Line, 1), last)}
	}
	out := lo.KeyBy(result.OutputFiles, func(f api.OutputFile) string { return path.Ext(f.Path) })
	var sourceMap map[string]any
	if err := json.Unmarshal(out[".map"].Contents, &sourceMap); err != nil {
		return compiled{}, err
	}
	sourceMap["sources"] = []string{url.PathEscape(path.Base(name))}
	fn, err := s.vm.RunMapped(file, string(out[".js"].Contents), lo.Must(json.Marshal(sourceMap)))
	return compiled{fn, esm}, err
}

// lower makes CommonJS of a file, in the language that goja has. It reads no other.
func lower(name, text string, strict bool) api.BuildResult {
	return api.Build(api.BuildOptions{
		Stdin:   &api.StdinOptions{Contents: text, Loader: lo.Ternary(isTypeScript(name), api.LoaderTS, api.LoaderJS)},
		Outfile: "out.js", Format: api.FormatCommonJS, Platform: api.PlatformNeutral, Target: api.ES2022, Charset: api.CharsetUTF8,
		Supported: map[string]bool{"async-generator": false, "for-await": false, "dynamic-import": false, "regexp-match-indices": false},
		Define:    map[string]string{"import.meta": "__importMeta"}, TsconfigRaw: "{}",
		Banner: map[string]string{"js": head + lo.Ternary(strict, `"use strict";`, "")}, Footer: map[string]string{"js": foot},
		Sourcemap: api.SourceMapExternal, SourcesContent: api.SourcesContentExclude, Metafile: true, LogLevel: api.LogLevelSilent,
	})
}
