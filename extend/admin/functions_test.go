package admin_test

import (
	"io"
	"strings"
	"testing"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/function"
	"github.com/tenonfx/tenon/extend/npm"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestFunctions(t *testing.T) {
	r := start(t, function.Plugin, shop())
	r.expect(200, "GET /functions", "", "[]")
	r.expect(200, "PUT /functions/double", `{"body": "msg.payload *= 2; return msg", "initialize": "// hi"}`, `"name":"double"`)
	r.expect(200, "POST /functions/double/send", `{"payload": 21}`, `"output":0`, `"payload":42`)
	r.expect(400, "POST /functions/double/send", `[]`, "JSON object")
	r.expect(422, "PUT /functions/double", `{"body": "\nreturn )"}`, `"detail":{"part":"body","line":2`)
	r.expect(422, "PUT /functions/double", `{"route": "GET /shop"}`, "/shop")
	r.expect(400, "PUT /functions/double", `{"name": "other"}`)
	r.expect(400, "PUT /functions/double", `{"func": "return msg"}`, "func")
	r.expect(413, "PUT /functions/double", strings.Repeat(" ", 4<<20+1))
	r.expect(200, "POST /function/try", `{"function": {"name": "t", "body": "node.warn('hm'); node.send(msg);\nnope()"}, "msg": {}}`,
		`"output":0`, `"text":"hm"`, `"line":2`)

	exported := r.expect(200, "GET /function/export", "")
	r.expect(200, "GET /function/export?name=double&format=library", "", "// initialize: // hi")
	r.expect(400, "GET /function/export?format=zip", "")
	r.expect(204, "DELETE /functions/double", "")
	r.expect(200, "POST /function/import?dryRun", exported, `"name":"double"`)
	for _, call := range []string{"GET /functions/double", "DELETE /functions/double", "POST /functions/double/send", "GET /function/export?name=double"} {
		r.expect(404, call, "{}")
	}
	r.expect(422, "POST /function/import?file=x.json", "[", "x.json")
	r.expect(200, "POST /function/import", exported)

	// The console is not rebuilt with the plugins that it shows.
	r.expect(200, "POST /plugins/function/reload", "", `"reloaded":["function","function.double"]`)
	r.expect(200, "GET /functions/double", "", `"initialize":"// hi"`)
}

func TestModules(t *testing.T) {
	t.Parallel()
	tu.Need(t, "npm")
	const scoped = "@acme/shout"
	r := start(t, function.Plugin, npm.Plugin, apptest.Set("externalModules", map[string]any{
		"denyList": []string{"^left-pad"}, "env": registry(t),
	}))
	user := `{"modules": [{"var": "shout", "spec": "` + scoped + `"}], "body": "return {payload: shout('hi')}"}`
	r.expect(200, "GET /info", "", `"npm":{"mode":"manual"}`)
	r.expect(409, "PUT /functions/f", user, "not installed")
	r.expect(403, "PUT /function/modules", `{"module": "left-pad"}`, "^left-pad")
	r.expect(400, "PUT /function/modules", `{"spec": "file:../x"}`)
	r.expect(404, "GET /function/modules/"+scoped, "")

	response := r.open("PUT /function/modules", `{"spec": "`+scoped+`@1.0.0"}`, "Accept: application/x-ndjson")
	defer response.Body.Close()
	lines := strings.Split(strings.TrimSpace(string(lo.Must(io.ReadAll(response.Body)))), "\n")
	tu.Equal(t, []string{lines[0][:12], lines[len(lines)-1][:10]}, []string{`{"progress":`, `{"result":`})
	r.expect(200, "PUT /functions/f", user)
	r.expect(200, "POST /functions/f/send", "{}", `"payload":"HI"`)
	r.expect(200, "GET /function/modules", "", `"version":"1.0.0"`)
	r.expect(200, "GET /function/modules/"+strings.ReplaceAll(scoped, "/", "%2F"), "", `"users":["function.f"]`)
	r.expect(409, "DELETE /function/modules/"+scoped, "", "function.f")
	r.expect(204, "DELETE /functions/f", "")
	r.expect(204, "DELETE /function/modules/"+scoped, "")
	r.expect(200, "GET /function/modules", "", "[]")
}

func TestADryRunThatARouteLacksChangesNothing(t *testing.T) {
	r := start(t, function.Plugin)
	const f = `{"body": "return msg"}`
	r.expect(200, "PUT /functions/old", f)
	r.expect(400, "DELETE /functions/old?dryRun", "", "takes none")
	r.expect(400, "DELETE /functions/old", `{"dryRun": true}`, "no body")
	r.expect(400, "PUT /functions/new?dryRun", f)
	r.expect(400, "POST /function/import?file=new.js&dry-run", "return msg", "dryRun")
	r.expect(400, "POST /plugins/function.old/unload?dryRun;cascade", "", "malformed")
	r.expect(422, "PUT /functions/new", `{"body": "return msg", "timeout": 5}`, "nanoseconds")
	r.expect(404, "GET /functions/new", "")
	r.expect(200, "POST /functions/old/send", `{"payload": 1}`, `"payload":1`)
}
