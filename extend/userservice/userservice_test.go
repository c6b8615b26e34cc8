package userservice_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/extend/userservice"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func routes(r *http.Router) {
	r.Get("/open", testutil.Text("open"))
	r.Get("/me", func(c *fiber.Ctx) error {
		account, err := userservice.User[Account](c)
		id, idErr := userservice.ID(c)
		if err = errors.Join(err, idErr); err != nil {
			return err
		}
		return c.SendString(id + " " + account.Name)
	})
	r.Get("/why", func(c *fiber.Ctx) error {
		_, err := userservice.User[int](c)
		return c.SendString(fmt.Sprint(err))
	})
}

func fixed(name string) func(*fiber.Ctx) (Account, string, error) {
	return func(*fiber.Ctx) (Account, string, error) { return Account{Name: name}, "1", nil }
}

func TestLoadsLazilyAndOnce(t *testing.T) {
	var loads testutil.Notes
	a := apptest.Start(t, userservice.Plugin, testutil.Plugin("site", fx.Invoke(routes)),
		provide(func(c *fiber.Ctx) (Account, string, error) {
			id := c.Get("User")
			switch loads.Add(id); id {
			case "error":
				return Account{}, id, errors.New("no database")
			case "panic":
				panic("bug")
			}
			return Account{Name: "Ada"}, id, nil
		}))
	a.Get("/open", "User: 7")
	loads.Expect(t)
	for id, want := range map[string]string{
		"7": "200 7 Ada", "8": "200 8 Ada", "": "401 Unauthorized",
		"error": "500 Internal Server Error", "panic": "500 Internal Server Error",
	} {
		r := a.Get("/me", "User: "+id)
		testutil.Equal(t, fmt.Sprint(r.Status, " ", r.Body), want)
		loads.Expect(t, id)
	}
	a.CheckUnload("userservice", func() { testutil.Equal(t, a.Get("/me", "User: 7").Body, "7 Ada") })
}

func TestStandIn(t *testing.T) {
	standIn := plugin.New(plugin.Meta{Name: "userservice"}, plugin.Replace(), provide(fixed("stand-in")))
	for _, loader := range []fx.Option{fx.Options(), provide(fixed("app"))} {
		a := apptest.Start(t, userservice.Plugin, testutil.Plugin("site userservice", fx.Invoke(routes)), standIn, loader)
		testutil.Equal(t, a.Get("/me").Body, "1 stand-in")
	}
}

func TestMainOverridesLoader(t *testing.T) {
	a := apptest.Start(t, userservice.Plugin, testutil.Plugin("users", provide(fixed("plugin"))), fx.Invoke(routes),
		fx.Invoke(func(self *plugin.Instance) { userservice.Provide(self, fixed("main"), extend.Override()) }))
	testutil.Equal(t, a.Get("/me").Body, "1 main")
}

func TestMistakes(t *testing.T) {
	loader := provide(fixed("Ada"))
	why := func(opts ...fx.Option) error {
		return errors.New(apptest.Start(t, append(opts, fx.Invoke(routes))...).Get("/why").Body)
	}
	testutil.Fails(t, why(userservice.Plugin, loader), nil, "wrong type", "Account", "as a int")
	testutil.Fails(t, why(userservice.Plugin), nil, "userservice.Provide")
	testutil.Fails(t, why(loader), nil, "userservice.Plugin")
	testutil.Fails(t, testutil.Err(apptest.Try(t, provide[int](nil))), nil, "it is nil")
	testutil.Fails(t, testutil.Err(apptest.Try(t, testutil.Plugin("a", loader), testutil.Plugin("b", loader))), extend.ErrClash, `"a"`, `"b"`)
}

func provide[U any](load func(*fiber.Ctx) (U, string, error)) fx.Option {
	return fx.Invoke(func(self *plugin.Instance) { userservice.Provide(self, load) })
}
