package settings_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/tenonfx/tenon/internal/config/settings"
)

type limits struct{ Min, Max int }

type orders struct {
	PageSize int
	Timeout  time.Duration
	Hosts    []string
	Limits   limits
	Extra    *limits
	Zones    map[string]limits
	Token    string
}

var errRefused = errors.New("refused")

func (o *orders) Validate() error {
	switch {
	case o.PageSize == 13:
		panic("unlucky " + o.Token)
	case o.PageSize < 0:
		return fmt.Errorf("token %q: %w", o.Token, errRefused)
	}
	return nil
}

func defaults() orders {
	return orders{
		PageSize: 20, Timeout: time.Second, Hosts: []string{"a", "b"},
		Limits: limits{1, 9}, Extra: &limits{1, 9}, Zones: map[string]limits{"eu": {1, 9}},
	}
}

func TestFilesChangeASection(t *testing.T) {
	for text, change := range map[string]func(*orders){
		"other: 1":                          func(*orders) {},
		"orders:\n  # pageSize: 5":          func(*orders) {},
		"orders:\n  limits:\n    # max: 5":  func(*orders) {},
		"orders: {zones: {eu: null}}":       func(*orders) {},
		"orders: {pageSize: 0}":             func(o *orders) { o.PageSize = 0 },
		"orders: {timeout: 30s}":            func(o *orders) { o.Timeout = 30 * time.Second },
		"orders: {hosts: [z]}":              func(o *orders) { o.Hosts = []string{"z"} },
		"orders: {extra: {max: 5}}":         func(o *orders) { o.Extra.Max = 5 },
		"orders: {zones: {eu: {max: 5}}}":   func(o *orders) { o.Zones["eu"] = limits{1, 5} },
		"orders: {zones: {us: {max: 5}}}":   func(o *orders) { o.Zones["us"] = limits{0, 5} },
		"orders: {extra: null, hosts: ~}":   func(o *orders) { o.Extra, o.Hosts = nil, nil },
		"orders: {zones: null, timeout: ~}": func(o *orders) { o.Zones, o.Timeout = nil, 0 },
	} {
		t.Run(text, func(t *testing.T) {
			given, want := defaults(), defaults()
			change(&want)
			got, _, err := settle(t, given, texts{appFile: text})
			must(t, err)
			equal(t, want, got)
			equal(t, defaults(), given)
		})
	}
}

func TestFreezeReportsEveryFault(t *testing.T) {
	_, _, err := settle(t, defaults(), texts{
		appFile:                    "orders:\n  pagesize: 5\n  limits:\n    mxa: 1",
		"config/config.local.json": `{"orders": {"timeout": 30}}`,
	})
	wantError(t, err, settings.ErrInvalid,
		`plugin "shop": config section "orders" (shop/plugin.go:9): `,
		`config/config.default.yaml:2: orders: unknown key "pagesize"; did you mean "pageSize"?`,
		`config/config.default.yaml:4: orders.limits: unknown key "mxa"; did you mean "max"?`,
		`config/config.local.json:1: orders.timeout: got "30": want a duration; add a unit`)
}

func TestValidate(t *testing.T) {
	_, _, err := settle(t, defaults(), texts{appFile: "orders: {pageSize: -1, token: hunter2}"})
	wantError(t, err, errRefused, `plugin "shop"`, `token "[hidden]": refused`)

	_, _, err = settle(t, defaults(), texts{appFile: "orders: {pageSize: 13, token: hunter2}"})
	wantError(t, err, settings.ErrInvalid, "while validating: panic: unlucky [hidden]")

	_, _, err = settle(t, orders{PageSize: -1}, texts{appFile: "orders: {pageSize: 1}"})
	must(t, err) // only the merged result counts
}

func TestValueIsACopy(t *testing.T) {
	s, sec, err := load(t, defaults(), nil)
	must(t, err)
	for range 2 {
		got, err := settings.Value[orders](s, sec)
		must(t, err)
		equal(t, defaults(), got)
		got.Hosts[0], got.Extra.Max, got.Zones["eu"] = "changed", 0, limits{}
	}
	_, err = settings.Value[limits](s, &settings.Section{Name: "other", Defaults: limits{}})
	wantError(t, err, settings.ErrNotFound, `"other"`, "not declared")
}
