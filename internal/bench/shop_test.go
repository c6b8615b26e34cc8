package bench

import (
	"context"
	"io"
	nethttp "net/http"
	"sync/atomic"
	"testing"

	"github.com/tenonfx/tenon/plugin"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
)

const (
	keepAlive = 64 // clients
	orderPath = "/orders/42"
	orderJSON = `{"id":"42","customer":"ada","items":["tea","milk"],"cents":740}`
)

// A controller, on three request services, on a singleton.
type (
	shopStock   struct{ cents map[string]int }
	shopSession struct{ customer, order string }
	shopCart    struct {
		session *shopSession
		items   []string
	}
	shopTill struct {
		cart  *shopCart
		stock *shopStock
	}
	shopController struct{ till *shopTill }
)

func newShopStock() *shopStock { return &shopStock{map[string]int{"tea": 550, "milk": 190}} }

func newShopSession(c *fiber.Ctx) *shopSession {
	return &shopSession{c.Get("X-Customer", "ada"), c.Params("id")}
}

func newShopCart(s *shopSession) *shopCart            { return &shopCart{s, []string{"tea", "milk"}} }
func newShopTill(c *shopCart, s *shopStock) *shopTill { return &shopTill{c, s} }
func newShopController(t *shopTill) *shopController   { return &shopController{t} }

func (s *shopController) show(c *fiber.Ctx) error {
	cart, cents := s.till.cart, 0
	for _, item := range cart.items {
		cents += s.till.stock.cents[item]
	}
	return c.JSON(struct {
		ID       string   `json:"id"`
		Customer string   `json:"customer"`
		Items    []string `json:"items"`
		Cents    int      `json:"cents"`
	}{cart.session.order, cart.session.customer, cart.items, cents})
}

func shopApp() fx.Option {
	return shopWith(fx.Invoke(func(r *http.Router) { r.Get("/orders/:id", http.Action((*shopController).show)) }))
}

func shopWith(routes fx.Option) fx.Option {
	return fx.Options(
		fx.Invoke(func(r *http.Router) { r.Use("stamp", stamp) }),
		asPlugin("shop", fx.Provide(newShopStock), di.PerRequest(newShopSession, newShopCart, newShopTill, newShopController), routes),
	)
}

// emittingShop tells three plugins of each order that it shows.
func emittingShop(tb testing.TB) fx.Option {
	const shown hooks.Hook[string] = "shown"
	opts := []fx.Option{shopWith(fx.Invoke(func(r *http.Router, l *hooks.List) {
		shown.Insert(l)
		r.Get("/orders/:id", http.Action(func(s *shopController, c *fiber.Ctx) error {
			if err := shown.Emit(c.UserContext(), l, s.till.cart.session.order); err != nil {
				return err
			}
			return s.show(c)
		}))
	}))}
	for _, name := range []string{"audit", "mail", "stats"} {
		var heard atomic.Int64
		tb.Cleanup(func() { want(tb, name+" has heard of the orders", heard.Load() >= keepAlive, true) })
		opts = append(opts, plugin.New(plugin.Meta{Name: name, Dependencies: []plugin.Dependency{{Name: "shop"}}}, fx.Invoke(func(l *hooks.List) {
			shown.Register(l, func(context.Context, string) error { heard.Add(1); return nil })
		})))
	}
	return fx.Options(opts...)
}

func wireByHand(app *fiber.App) {
	stock := newShopStock()
	app.Use(stamp)
	app.Get("/orders/:id", func(c *fiber.Ctx) error {
		return newShopController(newShopTill(newShopCart(newShopSession(c)), stock)).show(c)
	})
}

func orderMux() *nethttp.ServeMux {
	mux := nethttp.NewServeMux()
	mux.HandleFunc("GET /orders/{id}", func(w nethttp.ResponseWriter, _ *nethttp.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("X-Stamp", "1")
		_, _ = io.WriteString(w, orderJSON)
	})
	return mux
}
