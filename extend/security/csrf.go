package security

import (
	"errors"
	"fmt"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/csrf"
)

// ErrCSRF is wrapped by the error of a request that the CSRF guard refuses. It answers 403.
var ErrCSRF error = fiber.NewError(fiber.StatusForbidden,
	"CSRF check failed: send the request from this site, with the token of its cookie in the header "+
		TokenHeader+" or the form field "+TokenField)

var errOtherOrigin = errors.New("the browser says that another origin sent it")

func (s csrfSettings) middleware() fiber.Handler {
	cfg := csrf.Config{
		CookieName: s.CookieName, CookiePath: "/", CookieSameSite: "Lax", CookieSessionOnly: true,
		Storage: stateless{}, KeyGenerator: newToken, Extractor: extract, ContextKey: tokenKey{},
		ErrorHandler: func(_ *fiber.Ctx, err error) error { return fmt.Errorf("%w: %w", ErrCSRF, err) },
	}
	plain := csrf.New(cfg)
	cfg.CookieSecure = true
	secure := csrf.New(cfg)
	return func(c *fiber.Ctx) error {
		check := plain
		if c.Secure() {
			check = secure
		}
		err := check(c)
		// A shared cache would hand one client's cookie to all others.
		if cache := strings.ToLower(c.GetRespHeader(fiber.HeaderCacheControl)); strings.Contains(cache, "public") ||
			strings.Contains(cache, "s-maxage") {
			c.Response().Header.DelCookie(s.CookieName)
		}
		return err
	}
}

// extract returns the token that the request repeats. It skips the query, which ends up in logs.
func extract(c *fiber.Ctx) (string, error) {
	// A sibling subdomain can plant a cookie and so knows its token, but cannot forge this header.
	if site := c.Get("Sec-Fetch-Site"); site != "" && site != "same-origin" && site != "none" {
		return "", errOtherOrigin
	}
	if t := c.Get(TokenHeader); t != "" {
		return t, nil
	}
	if form, err := c.MultipartForm(); err == nil && len(form.Value[TokenField]) > 0 {
		return form.Value[TokenField][0], nil
	}
	return string(c.Request().PostArgs().Peek(TokenField)), nil
}
