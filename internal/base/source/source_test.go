package source

import "testing"

func TestPanicking(t *testing.T) {
	for name, c := range map[string]struct {
		do   func()
		want bool
	}{
		"return": {func() {}, false},
		"panic":  {func() { panic("now") }, true},
		"fault":  {func() { _ = make([]int, len(t.Name()))[99] }, true},
	} {
		func() {
			defer func() {
				if got := Panicking(); got != c.want {
					t.Errorf("%s: got %v", name, got)
				}
				_ = recover()
			}()
			c.do()
		}()
	}
}
