// Package audit keeps a line about each order.
package audit

import (
	"context"
	"fmt"
	"sync"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/examples/quickstart/orders"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin listens to orders, and serves GET /audit.
var Plugin = plugin.New(
	plugin.Meta{Name: "audit", Dependencies: []plugin.Dependency{{Name: "orders"}}},
	fx.Provide(newBook),
	fx.Invoke(func(list *hooks.List, r *http.Router, b *book) {
		orders.Placed.Register(list, b.record)
		r.Get("/audit", b.show)
	}),
)

type book struct {
	mu    sync.Mutex
	lines []string
}

func newBook() *book { return &book{lines: []string{}} }

func (b *book) record(_ context.Context, o orders.Order) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.lines = append(b.lines, fmt.Sprintf("%s ordered %s", o.Customer, o.Item))
	return nil
}

func (b *book) show(c *fiber.Ctx) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	return c.JSON(b.lines)
}
