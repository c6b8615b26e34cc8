package web

import (
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/utils"
	"github.com/valyala/fasthttp"
	"pgregory.net/rapid"
)

func mustParse(t rapid.TB, text string) pattern {
	t.Helper()
	p, err := parsePattern(text)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return p
}

func TestPatternKeys(t *testing.T) {
	for _, tt := range []struct {
		a, b string
		same bool
	}{
		{"/a/:id", "/a/:name", true},
		{"/A/b/", "/a/b", true},
		{"/:a-:b.:c", "/:x-:y.:z", true},
		{"/:id<int>?", "/:n<int>?", true},
		{"/café", "/caf%c3%a9", true},
		{"/a/:id", "/a/:id?", false},
		{"/a/:id", "/a/:id<int>", false},
		{"/a/*", "/a/+", false},
		{"/a/*", `/a/\*`, false},
		{"/a/:id", `/a/\:id`, false},
		{"/a/:id", "/a/:id.json", false},
	} {
		if same := mustParse(t, tt.a).key == mustParse(t, tt.b).key; same != tt.same {
			t.Errorf("%s and %s conflict: %v, want %v", tt.a, tt.b, same, tt.same)
		}
	}
}

func TestAcceptedPatternsNeverPanicFiber(t *testing.T) {
	pieces := strings.Fields(`/ / : :a :B * + ? < > ( ) \ \\ - . ; x é <int> <regex(a+)> <regex(\P{L})> <regex([)> <min(1);max(2)>`)
	rapid.Check(t, func(t *rapid.T) {
		text := "/" + strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 7).Draw(t, "pieces"), "")
		if p, err := parsePattern(text); err == nil {
			defer func() {
				if v := recover(); v != nil {
					t.Fatalf("%q was accepted, and Fiber panics: %v", text, v)
				}
			}()
			app := fiber.New()
			app.Get(p.text, func(*fiber.Ctx) error { return nil })
			app.Handler()
		}
	})
}

func drawPath(t *rapid.T, label string, segments ...string) string {
	return "/" + strings.Join(rapid.SliceOfN(rapid.SampledFrom(segments), 0, 3).Draw(t, label), "/")
}

func drawPattern(t *rapid.T) pattern {
	return mustParse(t, drawPath(t, "pattern", "a", "ab", "b", ":p", ":p?", "*", "a*", "+"))
}

// routed asks Fiber itself whether it gives the path to the pattern.
func routed(p pattern, path string) (hit bool) {
	app := fiber.New()
	app.Get(p.text, func(*fiber.Ctx) error { hit = true; return nil })
	var fctx fasthttp.RequestCtx
	fctx.Request.SetRequestURI("http://example.test" + path)
	app.Handler()(&fctx)
	return hit
}

func TestStaticAnswersCoverWhatFiberRoutes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, q := drawPattern(t), drawPattern(t)
		where := reach{match: spellings([]string{drawPath(t, "match", "a", "ab", "b")})}
		if rapid.Bool().Draw(t, "ignores") {
			where.ignore = spellings([]string{drawPath(t, "ignore", "a", "ab", "b")})
		}
		for _, path := range strings.Fields("/ /a /A/ /ab /b /a/a /a/b /a/ab /ab/a /b/a /b/b /a/b/a /a/a/b /ab/b/b") {
			if !routed(p, path) {
				continue
			}
			if !p.matches(trimSlashes(utils.ToLower(path))) {
				t.Fatalf("Fiber routes %s to %s, but matches denies it", path, p.text)
			}
			if routed(q, path) && !p.overlaps(q) {
				t.Fatalf("%s and %s both get %s, but don't overlap", p.text, q.text, path)
			}
			if rt := (&route{pattern: p}); where.hasPath(path) && !where.hasRoute(rt) {
				t.Fatalf("%+v covers %s, but not its route %s", where, path, p.text)
			}
		}
	})
}
