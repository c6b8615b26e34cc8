package function_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func serveFile(t *testing.T, file string, opts ...fx.Option) *rig {
	t.Helper()
	r := start(t, opts...)
	all := imported(t, file, lo.Must(os.ReadFile(file)))
	tu.Equal(t, all.Notes, nil)
	r.deploy(all.Functions...)
	return r
}

// exchange is a request, as "METHOD path body", and the answer that Node-RED 4.1.18 gives it.
type exchange struct{ request, header, want, wantHeader string }

func (r *rig) check(exchanges ...exchange) {
	r.t.Helper()
	for _, e := range exchanges {
		parts := append(strings.SplitN(e.request, " ", 3), "")
		got := r.Do(parts[0], parts[1], parts[2], lo.Compact(strings.Split(e.header, "\n"))...)
		tu.Equal(r.t, fmt.Sprint(got.Status, " ", got.Body), e.want)
		if name, value, ok := strings.Cut(e.wantHeader, ": "); ok {
			tu.Equal(r.t, got.Header.Get(name), value)
		}
	}
}

const (
	asJSON = "Content-Type: application/json"
	asForm = "Content-Type: application/x-www-form-urlencoded"
)

func TestAnImportedFlowAnswersAsInNodeRED(t *testing.T) {
	t.Parallel()
	r := serveFile(t, "testdata/http-flow.json")
	r.check(
		exchange{"GET /guard", "", `401 {"error":"denied"}`, "Content-Type: application/json; charset=utf-8"},
		exchange{"GET /guard?key=1", "", `200 {"ok":true}`, ""},
		exchange{"POST /created", "", `201 {"ok":true}`, "X-Shop: one"},
		exchange{"GET /two", "", "200 public", ""},
		exchange{"GET /add", "", `200 ["pen"]`, ""},
		exchange{"GET /cart", "", `200 ["pen"]`, ""},
		exchange{"GET /env", "", `200 {"tab":"tab","group":"grp","global":"glob","dot":null,"flow":"T"}`, ""},
		exchange{"GET /date", "", "200 fine", ""},
		exchange{"GET /later", "", "200 late", ""},
		exchange{"GET /html", "", "200 <h1>Hi</h1>", "Content-Type: text/html; charset=utf-8"},
	)
	got := r.Do("POST", "/req?a=1&a=2", `{"b":1}`, asJSON, "Cookie: u=1")
	before, after, _ := strings.Cut(got.Body, `"ip":"`)
	tu.Equal(t, before, `{"body":{"b":1},"cookies":{"u":"1"},"url":"/req?a=1&a=2",`)
	tu.Equal(t, strings.HasSuffix(after, `","q":{"a":["1","2"]},"p":{"b":1}}`), true)
	tu.Equal(t, got.Header.Get("Set-Cookie"), "sid=abc; Path=/")
}

func TestAnAnswerMayComeFromDownTheWires(t *testing.T) {
	t.Parallel()
	r := serveFile(t, "testdata/http-chain.json")
	r.check(
		exchange{"GET /chain/a%20b?x[1]=b&x[0]=a&y[]=1&e[][x]=1&e[][x]=2&z&k[a][b]=%zz+", "", `200 ["a b",{"x":["a","b"],"y":["1"],"e":[{"x":["1","2"]}],"z":"","k":{"a":{"b":"%zz "}}}]`, ""},
		exchange{"POST /chain/1 tag=a&tag=b&u[name]=x&__proto__[a]=1", asForm, `200 ["1",{"tag":["a","b"],"u":{"name":"x"}}]`, ""},
		exchange{"POST /chain/1 hi", "Content-Type: image/png", `200 ["1",{"type":"Buffer","data":[104,105]}]`, ""},
		exchange{`POST /as {"payload":7,"statusCode":"404"}`, asJSON, "404 7", "Content-Type: text/html; charset=utf-8"},
		exchange{`POST /as {"payload":null}`, asJSON, "200 null", ""},
		exchange{`POST /as {"payload":"a,b","headers":{"content-type":"text/csv"}}`, asJSON, "200 a,b", "Content-Type: text/csv; charset=utf-8"},
		exchange{`POST /as {"cookies":{"a":null}}`, asJSON, "200 ", "Set-Cookie: a=; Path=/; Expires=Thu, 01 Jan 1970 00:00:00 GMT"},
		exchange{`POST /as {"cookies":{"a":{"value":"b c;","httpOnly":true,"sameSite":"lax"}}}`, asJSON, "200 ", "Set-Cookie: a=b%20c%3B; Path=/; HttpOnly; SameSite=Lax"},
	)
	tu.Equal(t, r.Get("/chain/throw").Status, 500)
	tu.Equal(t, r.Do("POST", "/as", `{"res":null,"payload":"new"}`, asJSON).Body, "new")

	r = serveFile(t, "testdata/http-chain.json", apptest.Set("function.answer", "50ms"))
	tu.Equal(t, r.Get("/chain/never").Status, 504)
	tu.Equal(t, r.log.Has("function.answer"), true)
}
