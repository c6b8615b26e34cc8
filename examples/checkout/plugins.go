package main

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

// onShop makes a plugin that handles the shop's hooks.
func onShop(name string, register any) fx.Option {
	return plugin.New(plugin.Meta{Name: name, Dependencies: []plugin.Dependency{{Name: "shop"}}}, fx.Invoke(register))
}

// The plugins that decide.
var (
	Shipping = onShop("shipping", func(list *hooks.List) {
		Price.Register(list, addPostage)
		Carrier.Register(list, byPost)
	})
	// The discount is not on the postage, whichever is loaded first.
	Discount = onShop("discount", func(list *hooks.List) { Price.Register(list.With(hooks.RunBefore("shipping")), tenPercentOff) })
	Payments = onShop("payments", func(list *hooks.List) { Charge.Register(list.With(hooks.Timeout(5*time.Second)), retryOnce) })
	Mail     = onShop("mail", func(list *hooks.List, log *slog.Logger) { Paid.Register(list.With(hooks.Async()), mailer{log}.send) })
)

func tenPercentOff(_ context.Context, o Order) (Order, error) {
	o.Cents -= o.Cents / 10
	return o, nil
}

func addPostage(_ context.Context, o Order) (Order, error) {
	o.Cents += 300
	return o, nil
}

func byPost(_ context.Context, o Order) (string, error) {
	if o.Abroad {
		return "", hooks.ErrNoAnswer
	}
	return "post", nil
}

func retryOnce(ctx context.Context, o Order, next func(context.Context, Order) (string, error)) (string, error) {
	if charge, err := next(ctx, o); !errors.Is(err, errBusy) {
		return charge, err
	}
	return next(ctx, o)
}

type mailer struct{ log *slog.Logger }

func (m mailer) send(ctx context.Context, r Receipt) error {
	m.log.InfoContext(ctx, "receipt mailed", "charge", r.Charge, "request", hooks.RequestID(ctx))
	return nil
}
