package main

import (
	"slices"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks/hooktest"
)

func TestCheckout(t *testing.T) {
	for name, tc := range map[string]struct {
		with   []fx.Option
		order  string
		status int
		ran    []string
		paid   []Receipt
	}{
		"all plugins": {
			[]fx.Option{Shipping, Discount, Payments, Mail}, `{"cents": 2000}`, 200,
			[]string{"price: discount", "price: shipping", "carrier: shipping", "charge: payments", "paid: mail.send (async)"},
			[]Receipt{{Cents: 2100, Carrier: "post", Charge: "ch_2"}},
		},
		"no discount": {
			[]fx.Option{Shipping, Payments}, `{"cents": 2000}`, 200,
			[]string{"price: shipping", "carrier: shipping", "charge: payments"},
			[]Receipt{{Cents: 2300, Carrier: "post", Charge: "ch_2"}},
		},
		"no carrier": {[]fx.Option{Shipping, Payments, Mail}, `{"abroad": true}`, 422, []string{"price: shipping", "carrier: shipping"}, nil},
		"no retry":   {[]fx.Option{Shipping, Mail}, `{}`, 503, []string{"price: shipping", "carrier: shipping"}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			a := apptest.Start(t, Shop, fx.Options(tc.with...))
			w := hooktest.Watch(t, a.Hooks).Listeners()
			if r := a.Do("POST", "/checkout", tc.order); r.Status != tc.status {
				t.Errorf("got %d %s, want %d", r.Status, r.Body, tc.status)
			}
			w.Expect(tc.ran...)
			if paid := hooktest.Payloads(w, Paid); !slices.Equal(paid, tc.paid) {
				t.Errorf("got the receipts %v, want %v", paid, tc.paid)
			}
		})
	}
}
