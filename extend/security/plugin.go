package security

import (
	"html/template"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/helmet"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin adds the guards "security.headers" and "security.csrf", and the template helpers csrfToken
// and csrfField. Its config section is "security".
var Plugin = plugin.New(plugin.Meta{Name: "security"}, config.Section("security", defaults()), fx.Invoke(register))

func register(self *plugin.Instance, r *http.Router, s settings) {
	r.Use("security.headers", s.Headers.middleware(), http.Guard(), http.Ignore(s.Headers.Ignore...))
	r.Use("security.csrf", s.CSRF.middleware(), http.Guard(), http.Ignore(s.CSRF.Ignore...))
	token.Provide(self, s.CSRF.token)
	extend.Helper(self, "csrfToken", Token)
	extend.Helper(self, "csrfField", field)
}

func (h headerSettings) middleware() fiber.Handler {
	return helmet.New(helmet.Config{
		ContentSecurityPolicy:     h.ContentSecurityPolicy,
		PermissionPolicy:          h.PermissionsPolicy,
		XFrameOptions:             h.FrameOptions,
		ReferrerPolicy:            h.ReferrerPolicy,
		CrossOriginEmbedderPolicy: h.CrossOriginEmbedderPolicy,
		CrossOriginOpenerPolicy:   h.CrossOriginOpenerPolicy,
		CrossOriginResourcePolicy: h.CrossOriginResourcePolicy,
		HSTSMaxAge:                int(h.HSTS / time.Second),
		HSTSExcludeSubdomains:     !h.HSTSSubdomains,
	})
}

func field(c *fiber.Ctx) (template.HTML, error) {
	t, err := Token(c)
	//nolint:gosec // A token has only letters and digits.
	return template.HTML(`<input type="hidden" name="` + TokenField + `" value="` + t + `">`), err
}
