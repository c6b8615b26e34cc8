package main

import (
	"fmt"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/plugin"
)

func TestNothingGoesWrong(t *testing.T) {
	r, err := run(t.Context(), 40)
	if err != nil || !r.clean() || r.Reloads != 40 || r.RolledBack != 8 || r.Requests < clients {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestALeakIsCounted(t *testing.T) {
	done := make(chan struct{})
	defer close(done)
	leaky := plugin.New(plugin.Meta{Name: "leaky", Dependencies: []plugin.Dependency{{Name: "shop"}}},
		fx.Invoke(func() { go func() { <-done }() }))
	if r, err := run(t.Context(), 3, leaky); err != nil || r.clean() || r.LeakedGoroutines < 3 {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestEachFaultIsCounted(t *testing.T) {
	const good = `{"Guard":1,"BuiltOn":1,"Middleware":%d,"Route":%[1]d,"Service":%[1]d,"Handler":%d}`
	s := &script{}
	s.doomed.Store(int64(9), true)
	for name, tc := range map[string]struct {
		token  bool
		status int
		body   string
		want   [3]int64 // failed, mixed, unguarded
	}{
		"good":         {true, 200, fmt.Sprintf(good, 2, 2), [3]int64{}},
		"refused":      {false, 401, "", [3]int64{}},
		"not found":    {true, 404, "", [3]int64{1, 0, 0}},
		"rolled back":  {true, 200, fmt.Sprintf(good, 9, 9), [3]int64{1, 0, 0}},
		"two versions": {true, 200, fmt.Sprintf(good, 2, 3), [3]int64{0, 1, 0}},
		"let in":       {false, 200, fmt.Sprintf(good, 2, 2), [3]int64{0, 0, 1}},
		"no guard":     {true, 200, `{"Route":2}`, [3]int64{0, 0, 1}},
	} {
		var seen tally
		seen.judge(s, tc.token, tc.status, []byte(tc.body))
		if got := [3]int64{seen.failed.Load(), seen.mixed.Load(), seen.unguarded.Load()}; got != tc.want {
			t.Errorf("%s: counted %v, want %v", name, got, tc.want)
		}
	}
}
