package main

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Order is what passes through the hooks.
type Order struct {
	Item   string `json:"item"`
	Cents  int    `json:"cents"`
	Abroad bool   `json:"abroad"`
}

// Receipt is the answer to a checkout.
type Receipt struct {
	Cents   int    `json:"cents"`
	Carrier string `json:"carrier"`
	Charge  string `json:"charge"`
}

// The shop's hooks, one of each kind.
var (
	Price   = hooks.DefineFilter[Order]("price")
	Carrier = hooks.DefineQuery[Order, string]("carrier")
	Charge  = hooks.DefineCall[Order, string]("charge")
	Paid    = hooks.Define[Receipt]("paid")
)

// Shop serves POST /checkout. It knows nothing of the plugins that decide for it.
var Shop = plugin.New(plugin.Meta{Name: "shop"}, fx.Invoke(func(list *hooks.List, r *http.Router) {
	Price.Insert(list)
	Carrier.Insert(list)
	Charge.Insert(list)
	Paid.Insert(list, hooks.RunAll())
	s := &shop{list: list}
	r.Post("/checkout", s.serve)
}))

type shop struct {
	list     *hooks.List
	attempts atomic.Int64
}

func (s *shop) serve(c *fiber.Ctx) error {
	var order Order
	if err := c.BodyParser(&order); err != nil {
		return fiber.NewError(fiber.StatusBadRequest, err.Error())
	}
	c.Set(fiber.HeaderXRequestID, hooks.RequestID(c.UserContext()))
	receipt, err := s.checkout(c.UserContext(), order)
	if errors.Is(err, hooks.ErrNoAnswer) {
		return fiber.NewError(fiber.StatusUnprocessableEntity, "nobody delivers there")
	} else if err != nil {
		return err
	}
	return c.JSON(receipt)
}

func (s *shop) checkout(ctx context.Context, order Order) (Receipt, error) {
	order, err := Price.Apply(ctx, s.list, order)
	if err != nil {
		return Receipt{}, err
	}
	carrier, err := Carrier.First(ctx, s.list, order)
	if err != nil {
		return Receipt{}, err
	}
	charge, err := Charge.Do(ctx, s.list, order, s.charge)
	if err != nil {
		return Receipt{}, err
	}
	receipt := Receipt{Cents: order.Cents, Carrier: carrier, Charge: charge}
	return receipt, Paid.Emit(ctx, s.list, receipt)
}

var errBusy = fiber.NewError(fiber.StatusServiceUnavailable, "the bank is busy")

// charge stands for a bank that is busy every other time.
func (s *shop) charge(context.Context, Order) (string, error) {
	n := s.attempts.Add(1)
	if n%2 == 1 {
		return "", errBusy
	}
	return fmt.Sprint("ch_", n), nil
}
