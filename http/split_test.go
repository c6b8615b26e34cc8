package http_test

import (
	"fmt"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/http"
)

// crowd has enough routes for the table to be split.
func crowd() fx.Option {
	return plug("crowd", func(r *http.Router) {
		for i := range 100 {
			r.Get(fmt.Sprintf("/crowd/%d", i), say(fmt.Sprint(i)))
		}
	})
}

func TestARewriteAmongManyRoutesMeetsItsGuardAndKeepsItsServices(t *testing.T) {
	t.Parallel()
	services, closed := sessions()
	var guard interface{ Undo() error }
	a := transports.Start(t, crowd(), services,
		plug("admin", func(r *http.Router) { r.Get("/admin/:page", say("secret")) }),
		fx.Invoke(func(r *http.Router) {
			guard = r.Use("auth", deny, http.Guard(), http.Match("/admin"))
			r.Use("session", openSession)
			r.Use("rewrite", func(c *fiber.Ctx) error {
				c.Path(c.Query("to"))
				return c.Next()
			})
		}),
	)
	for _, step := range []struct {
		to     string
		status int
		then   func() error
	}{
		{"/crowd/7", 200, nil},
		{"/admin/users", 401, guard.Undo},
		{"/admin/users", 503, nil},
	} {
		expect(t, a, "/crowd/1?to="+step.to, step.status, "")
		if path := receive(t, closed); path != step.to {
			t.Errorf("the session's Ctx has the path %q, want %q", path, step.to)
		}
		if step.then != nil {
			if err := step.then(); err != nil {
				t.Fatal(err)
			}
		}
	}
}

func TestAPluginAmongManyRoutesLeavesNothing(t *testing.T) {
	a := transports.Start(t, crowd(), plug("alias", func(r *http.Router) {
		r.Get("/alias/:n", func(c *fiber.Ctx) error {
			c.Path("/crowd/" + c.Params("n"))
			return c.RestartRouting()
		})
	}))
	a.CheckUnload("alias", func() { expect(t, a, "/alias/42", 200, "42") })
}
