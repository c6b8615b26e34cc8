package http_test

import (
	"fmt"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/testutil"
)

func TestOnAnswerFollowsErrorHandlers(t *testing.T) {
	shop := testutil.Plugin("shop", fx.Invoke(func(r *http.Router) {
		r.OnError(func(c *fiber.Ctx, _ error) error { return c.SendStatus(418) })
		r.Group("/api").Get("/Orders/:id", func(c *fiber.Ctx) error {
			http.OnAnswer(c, func(http.Answer) { panic("spares the others") })
			panic("bug")
		})
	}))
	a := transports.Start(t, shop, fx.Invoke(func(r *http.Router) {
		r.Use("watch", func(c *fiber.Ctx) error {
			http.OnAnswer(c, func(a http.Answer) {
				c.Set("Seen", fmt.Sprintf("%d %q %q", c.Response().StatusCode(), a.Owner, a.Pattern))
			})
			return c.Next()
		})
	}))
	testutil.Equal(t, a.Get("/api/orders/7").Header.Get("Seen"), `418 "shop" "/api/Orders/:id"`)
	testutil.Equal(t, a.Get("/nowhere").Header.Get("Seen"), `404 "" ""`)
}
