package main

import (
	"regexp"
	"strings"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/examples/quickstart/audit"
	"github.com/tenonfx/tenon/examples/quickstart/orders"
	"github.com/tenonfx/tenon/hooks/hooktest"
)

func TestOrders(t *testing.T) {
	for name, tc := range map[string]struct {
		with fx.Option
		path string
		body string
		ran  []string
	}{
		"audited": {audit.Plugin, "/orders/tea", `"id":1`, []string{"orderPlaced: audit.record"}},
		"alone":   {apptest.Set("orders.firstID", 7), "/orders/tea", `"id":7`, nil},
		"no item": {audit.Plugin, "/orders", "Cannot POST", nil},
	} {
		t.Run(name, func(t *testing.T) {
			a := apptest.Start(t, orders.Plugin, tc.with)
			w := hooktest.Watch(t, a.Hooks)
			if r := a.Do("POST", tc.path, ""); !strings.Contains(r.Body, tc.body) {
				t.Errorf("got %q, want %q", r.Body, tc.body)
			}
			w.Expect(tc.ran...)
		})
	}
}

func TestTheTour(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), &out); err != nil {
		t.Fatal(err)
	}
	want := regexp.MustCompile(`(?s)ada ordered tea.*unloaded audit.*orderPlaced: \[\].*GET /audit -> 404.*cy ordered jam.*\+[\d.]+m?s +unload audit: `)
	if !want.MatchString(out.String()) {
		t.Errorf("the output does not match %v:\n%s", want, &out)
	}
}
