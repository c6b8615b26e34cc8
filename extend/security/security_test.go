package security_test

import (
	"html/template"
	nethttp "net/http"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/extend/security"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func start(t *testing.T, opts ...fx.Option) *apptest.App {
	return apptest.Start(t, security.Plugin, apptest.Set("security.csrf.ignore", []string{"/api"}), fx.Options(opts...),
		fx.Invoke(func(self *plugin.Instance, r *http.Router) {
			r.Get("/logo", func(c *fiber.Ctx) error {
				c.Set("Cache-Control", "public, max-age=60")
				return nil
			})
			r.Get("/*", func(c *fiber.Ctx) error {
				functions, err := extend.Functions(c.UserContext(), self, c)
				if err != nil {
					return err
				}
				return template.Must(template.New("").Funcs(functions).Parse("{{csrfToken}} {{csrfField}}")).Execute(c, nil)
			})
			r.Post("/*", testutil.Text("saved"))
			r.Delete("/*", testutil.Text("deleted"))
		}),
	)
}

func cookieOf(t *testing.T, r apptest.Response) *nethttp.Cookie {
	t.Helper()
	cookie, err := nethttp.ParseSetCookie(r.Header.Get("Set-Cookie"))
	testutil.OK(t, err)
	return cookie
}

func TestCSRF(t *testing.T) {
	a := start(t)
	token, other := cookieOf(t, a.Get("/")).Value, cookieOf(t, a.Get("/")).Value
	cookie, header := "Cookie: csrf="+token, security.TokenHeader+": "+token
	const form, https = "Content-Type: application/x-www-form-urlencoded", "X-Forwarded-Proto: https"
	parts := "--b\r\nContent-Disposition: form-data; name=\"_csrf\"\r\n\r\n" + token + "\r\n--b--\r\n"
	for name, tc := range map[string]struct {
		status     int
		path, body string
		headers    []string
	}{
		"header":         {200, "/save", "", []string{cookie, header, "Sec-Fetch-Site: same-origin"}},
		"form":           {200, "/save", "_csrf=" + token, []string{cookie, form}},
		"multipart":      {200, "/save", parts, []string{cookie, "Content-Type: multipart/form-data; boundary=b"}},
		"https":          {200, "/save", "", []string{cookie, header, https, "Host: shop.test", "Referer: https://shop.test/cart"}},
		"ignored":        {200, "/api/save", "", nil},
		"like ignored":   {403, "/apiary", "", nil},
		"out of ignored": {403, "/api/../save", "", nil},
		"nothing":        {403, "/save", "", nil},
		"only cookie":    {403, "/save", "", []string{cookie}},
		"only header":    {403, "/save", "", []string{header}},
		"query":          {403, "/save?_csrf=" + token, "", []string{cookie}},
		"other's token":  {403, "/save", "_csrf=" + other, []string{cookie, form}},
		"malformed":      {403, "/save", "_csrf=x", []string{"Cookie: csrf=x", form}},
		"subdomain":      {403, "/save", "", []string{cookie, header, "Sec-Fetch-Site: same-site"}},
		"no referer":     {403, "/save", "", []string{cookie, header, https}},
	} {
		for _, method := range []string{"POST", "DELETE"} {
			if r := a.Do(method, tc.path, tc.body, tc.headers...); r.Status != tc.status {
				t.Errorf("%s, %s: got %d %s, want %d", name, method, r.Status, r.Body, tc.status)
			}
		}
	}
}

func TestTokenOutlivesInstanceAndApp(t *testing.T) {
	a := start(t)
	token := cookieOf(t, a.Get("/")).Value
	testutil.Changed(t)(a.Host.Reload(t.Context(), "security"))
	for _, a := range []*apptest.App{a, start(t)} {
		testutil.Equal(t, a.Do("POST", "/save", "", "Cookie: csrf="+token, security.TokenHeader+": "+token).Status, 200)
	}
}

func TestHelpersMatchCookie(t *testing.T) {
	a := start(t)
	for _, path := range []string{"/", "/api/form"} {
		r := a.Get(path, "Cookie: csrf=<b>")
		cookie := cookieOf(t, r)
		testutil.Equal(t, r.Body, cookie.Value+` <input type="hidden" name="_csrf" value="`+cookie.Value+`">`)
		testutil.Equal(t, len(cookie.Value), 32)
		testutil.Equal(t, a.Get(path, "Cookie: csrf="+cookie.Value).Body, r.Body)
		testutil.Equal(t, []bool{cookie.Secure, cookieOf(t, a.Get(path, "X-Forwarded-Proto: https")).Secure}, []bool{false, true})
	}
	testutil.Equal(t, a.Get("/logo").Header.Values("Set-Cookie"), nil)
}

func TestHeaders(t *testing.T) {
	a := start(t, apptest.Set("security.headers", map[string]any{"contentSecurityPolicy": "default-src 'self'", "ignore": []string{"/embed"}}))
	refused := a.Do("POST", "/save", "", "X-Forwarded-Proto: https")
	for name, want := range map[string]string{
		"X-Content-Type-Options": "nosniff", "X-Frame-Options": "SAMEORIGIN", "Referrer-Policy": "same-origin",
		"Content-Security-Policy": "default-src 'self'", "Strict-Transport-Security": "max-age=15552000",
	} {
		testutil.Equal(t, refused.Header.Get(name), want)
		testutil.Equal(t, a.Get("/embed").Header.Get(name), "")
	}
}

func TestBadSettings(t *testing.T) {
	for key, value := range map[string]string{
		"csrf.cookieName": "a b", "headers.hsts": "-1s", "headers.referrerPolicy": "", "headers.frameOptions": "a\nb",
	} {
		_, err := apptest.Try(t, security.Plugin, apptest.Set("security."+key, value))
		testutil.Fails(t, err, config.ErrInvalid, strings.Split(key, ".")[0])
	}
	_, err := apptest.Try(t, security.Plugin, apptest.Set("security.csrf.ignore", []string{"/api/*"}))
	testutil.Fails(t, err, http.ErrInvalid, "plain path")
}

func TestUnload(t *testing.T) {
	a := start(t)
	testutil.Fails(t, testutil.Err(a.Host.Unload(t.Context(), "security")), http.ErrGuard)
	a = apptest.Start(t, security.Plugin)
	a.CheckUnload("security", func() { testutil.Equal(t, a.Do("POST", "/", "").Status, 403) })
}
