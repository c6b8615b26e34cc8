package js

import "github.com/samber/lo"

// Waiting reports, on the loop, whether the call whose code is running has a timer or an [VM.Async] still to come.
func (vm *VM) Waiting() bool {
	c := vm.current
	return c != nil && (c.async > 0 || lo.SomeBy(lo.Values(vm.timers.byID), func(t *timer) bool { return t.job.call == c }))
}

func (c *call) count(n int) {
	if c != nil {
		c.async += n
	}
}
