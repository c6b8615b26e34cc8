package admin_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/samber/lo"
	"go.yaml.in/yaml/v3"

	"github.com/tenonfx/tenon/extend/admin"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

type object = map[string]any

var spec = sync.OnceValue(func() (doc object) {
	lo.Must0(yaml.Unmarshal(lo.Must(os.ReadFile("openapi.yaml")), &doc))
	return doc
})

// at walks down the file, through references.
func at(node any, keys ...string) object {
	o, _ := node.(object)
	if ref, ok := o["$ref"].(string); ok {
		o = at(spec(), strings.Split(ref, "/")[1:]...)
	}
	if len(keys) == 0 || o == nil {
		return o
	}
	return at(o[keys[0]], keys[1:]...)
}

func TestOpenAPIHasExactlyTheRoutes(t *testing.T) {
	var described []string
	for path, item := range at(spec(), "paths") {
		for method := range lo.OmitByKeys(at(item), []string{"parameters"}) {
			described = append(described, strings.ToUpper(method)+" "+path)
		}
	}
	served := lo.Map(admin.Patterns(), func(p string, _ int) string { return strings.ReplaceAll(p, "...", "") })
	tu.Equal(t, slices.Sorted(slices.Values(described)), slices.Sorted(slices.Values(served)))
}

func TestOpenAPIHasExactlyTheQueryKeys(t *testing.T) {
	for pattern, keys := range admin.QueryKeys() {
		method, path, _ := strings.Cut(strings.ReplaceAll(pattern, "...", ""), " ")
		parameters, _ := at(spec(), "paths", path, strings.ToLower(method))["parameters"].([]any)
		described := lo.FilterMap(parameters, func(p any, _ int) (string, bool) {
			return fmt.Sprint(at(p)["name"]), at(p)["in"] == "query" && at(p)["name"] != "process"
		})
		tu.Equal(t, pattern+"?"+strings.Join(described, " "), pattern+"?"+keys)
	}
}

// conform fails the test if an answer is not as the file describes it.
func conform(t testing.TB, r *http.Response, body string) {
	t.Helper()
	mux := http.NewServeMux()
	for _, pattern := range admin.Patterns() {
		mux.Handle(pattern, mux)
	}
	_, pattern := mux.Handler(r.Request)
	method, path, _ := strings.Cut(strings.ReplaceAll(pattern, "...", ""), " ")
	described := at(spec(), "paths", path, strings.ToLower(method), "responses", fmt.Sprint(r.StatusCode))
	if r.StatusCode >= 400 {
		described = at(spec(), "components", "responses", "Problem")
	}
	contentType, _, _ := strings.Cut(r.Header.Get("Content-Type"), ";")
	if described == nil || body != "" && at(described, "content", contentType) == nil {
		t.Errorf("%s: %d of type %q is not described", pattern, r.StatusCode, contentType)
	} else if schema := at(described, "content", contentType, "schema"); schema != nil {
		var value any
		tu.OK(t, json.Unmarshal([]byte(body), &value))
		tu.Equal(t, misfits(pattern, schema, value), nil)
	}
}

// misfits is stricter than OpenAPI: a key that the schema lacks is one.
func misfits(path string, schema object, value any) (found []string) {
	kind := map[string]string{"string": "string", "float64": "integer", "bool": "boolean", "[]interface {}": "array", "map[string]interface {}": "object"}
	if want := schema["type"]; want != nil && want != kind[fmt.Sprintf("%T", value)] && (value != nil || schema["nullable"] != true) {
		return []string{fmt.Sprintf("%s is %v, not of type %v", path, value, want)}
	} else if enum, ok := schema["enum"].([]any); ok && !slices.Contains(enum, value) {
		return []string{fmt.Sprintf("%s is %v, not one of %v", path, value, enum)}
	}
	items, _ := value.([]any)
	for _, item := range items {
		found = append(found, misfits(path+"[]", at(schema, "items"), item)...)
	}
	fields, _ := value.(object)
	for key, field := range fields {
		if property := at(schema, "properties", key); property != nil {
			found = append(found, misfits(path+"."+key, property, field)...)
		} else if schema["properties"] != nil && schema["additionalProperties"] == nil {
			found = append(found, path+"."+key+" is not described")
		}
	}
	return found
}

func TestMisfitsAreFound(t *testing.T) {
	got := misfits("p", at(spec(), "components", "schemas", "Plugin"), object{"state": "odd", "new": 1.0, "effects": []any{object{"at": true}}})
	tu.Equal(t, len(got), 3)
}
