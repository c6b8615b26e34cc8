package settings_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/tenonfx/tenon/internal/config/settings"
)

func TestKeys(t *testing.T) {
	_, view, err := settle(t, defaults(), texts{appFile: "hosts: {a.example: {port: 1}, a: {b: 2}, a.b: 3}"})
	must(t, err)
	for key, want := range map[string]int{
		"orders.limits.max": 9, "hosts.a.example.port": 1, `hosts."a.example".port`: 1, "hosts.a.b": 2, `hosts."a.b"`: 3,
	} {
		var got int
		must(t, view.Decode(key, &got))
		equal(t, want, got)
	}
	_, _, err = view.Explain("orders.pageSise")
	wantError(t, err, settings.ErrNotFound, `plugin "shop": explain config "orders.pageSise"`, `did you mean "pageSize"?`)
	wantError(t, view.Decode("orders.pageSize.x", new(int)), settings.ErrNotFound)
	wantError(t, view.Decode("hosts.a.b", new([]int)), settings.ErrInvalid, appFile+":1: hosts.a.b: want a list")
	for _, key := range []string{"", "a..b", "a.", `a."b`, `"a"b`, strings.Repeat("a.", 64) + "a"} {
		wantError(t, view.Decode(key, new(any)), settings.ErrInvalid)
	}
}

func TestSet(t *testing.T) {
	s, sec, err := load(t, defaults(), texts{appFile: "orders: {timeout: bad}"})
	must(t, err)
	view, hosts := s.View("audit"), []string{"z"}
	for key, value := range (tree{
		"orders.timeout": "2s", "orders.hosts": hosts, "orders.extra": nil,
		"orders.limits": tree{"max": 5}, "orders.zones.us.east.max": 3, "new.a.b": 1,
	}) {
		must(t, view.Set(key, value, "audit.go:1"))
	}
	hosts[0] = "changed"
	wantError(t, view.Set("orders.pagSize", 1, "audit.go:2"), settings.ErrInvalid,
		`plugin "audit": set config "orders.pagSize" (audit.go:2)`, `did you mean "pageSize"?`)
	wantError(t, view.Set("orders.pageSize", "x", ""), settings.ErrInvalid, "want a whole number")
	must(t, s.Freeze([]*settings.Section{sec}))
	wantError(t, view.Set("orders.pageSize", 1, ""), settings.ErrFrozen, "configWillLoad")

	want := tree{"new": tree{"a": tree{"b": 1}}, "orders": tree{
		"pageSize": 20, "timeout": "2s", "hosts": []any{"z"}, "extra": nil, "token": "", "limits": tree{"min": 1, "max": 5},
		"zones": tree{"eu": tree{"min": 1, "max": 9}, "us.east": tree{"max": 3}},
	}}
	equal(t, want, view.Dump())

	again, err := settings.Load(settings.Input{Dir: s.Dir(), Core: []*settings.Section{sec}, Overrides: s.Sets()})
	must(t, err)
	equal(t, want, again.View("").Dump())
}

func TestExplainHidesTheSecretsOfEveryLayer(t *testing.T) {
	type section struct {
		Code string `config:",secret" env:"CODE"`
		URLs []string
	}
	s, _, err := load(t, section{Code: "hunter2"}, texts{
		appFile: "orders: {code: hunter2, urls: ['db://u:hunter2@a']}", ".env": "CODE=hunter2",
	}, "CODE=hunter2")
	must(t, err)
	view := s.View("")
	must(t, view.Set("orders.code", "hunter2", ""))
	for key, layers := range map[string]int{"orders": 5, "orders.code": 5, "orders.urls": 2} {
		value, origins, err := view.Explain(key)
		must(t, err)
		if shown := fmt.Sprint(value, origins, view.Dump()); strings.Contains(shown, "hunter2") || len(origins) != layers {
			t.Errorf("%s: %s", key, shown)
		}
	}
	var code string
	must(t, view.Decode("orders.code", &code))
	equal(t, "hunter2", code)
}

func TestConcurrentUse(t *testing.T) {
	s, sec, err := load(t, defaults(), nil)
	must(t, err)
	view := s.View("")
	var wg sync.WaitGroup
	for worker := range 4 {
		wg.Go(func() {
			for i := range 25 {
				key := fmt.Sprintf("orders.zones.z%d-%d.max", worker, i)
				errSet := view.Set(key, i, "")
				got, _, errExplain := view.Explain(key)
				_, errValue := settings.Value[orders](s, sec)
				if errSet != nil || errExplain != nil || errValue != nil || got != i || len(view.Dump()) != 1 {
					t.Errorf("%s = %v: %v, %v, %v", key, got, errSet, errExplain, errValue)
				}
			}
		})
	}
	wg.Wait()
	got, err := settings.Value[orders](s, sec)
	must(t, err)
	equal(t, 101, len(got.Zones))
}
