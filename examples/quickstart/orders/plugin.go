// Package orders takes orders over HTTP, and tells other plugins of each one.
package orders

import (
	"sync/atomic"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Order is what a customer asked for.
type Order struct {
	ID       int64  `json:"id"`
	Customer string `json:"customer"`
	Item     string `json:"item"`
}

// Placed is emitted for each order. An error from a handler refuses the order.
var Placed = hooks.Define[Order]("orderPlaced")

// Plugin serves POST /orders/:item.
var Plugin = plugin.New(
	plugin.Meta{Name: "orders"},
	config.Section("orders", settings{FirstID: 1}),
	fx.Provide(newStore),
	di.PerRequest(newCustomer, newController),
	fx.Invoke(func(list *hooks.List, r *http.Router) {
		Placed.Insert(list, hooks.After(hooks.DidReady))
		r.Post("/orders/:item", http.Action((*controller).create))
	}),
)

type settings struct {
	FirstID int64
}

// store is a singleton: there is one for as long as the plugin is loaded.
type store struct{ lastID atomic.Int64 }

func newStore(s settings) *store {
	st := &store{}
	st.lastID.Store(s.FirstID - 1)
	return st
}

// customer is built once for each request that needs it.
type customer struct{ name string }

func newCustomer(c *fiber.Ctx) *customer { return &customer{name: c.Query("customer", "guest")} }

type controller struct {
	store    *store
	customer *customer
	list     *hooks.List
}

func newController(s *store, c *customer, list *hooks.List) *controller {
	return &controller{s, c, list}
}

func (ctl *controller) create(c *fiber.Ctx) error {
	order := Order{ID: ctl.store.lastID.Add(1), Customer: ctl.customer.name, Item: c.Params("item")}
	if err := Placed.Emit(c.UserContext(), ctl.list, order); err != nil {
		return err
	}
	return c.Status(fiber.StatusCreated).JSON(order)
}
