package js

import (
	"slices"
	"strings"
)

// A built-in function costs a VM about a kilobyte once it is touched, and a host may have a
// thousand VMs. So most corrections wait until a script comes that could reach them.

// supplied tells which corrections a VM has.
type supplied struct {
	supplements uint // a bit for each
	lastMatch   bool
}

// indirect is text by which a script can reach a built-in without spelling its name.
const indirect = "]( ]?.( .call .apply .bind getOwnProperty Reflect eval Function globalThis"

// supply adds the corrections that source may need.
func (vm *VM) supply(source string) {
	mentions := func(words string) bool {
		return slices.ContainsFunc(strings.Fields(words), func(word string) bool { return strings.Contains(source, word) })
	}
	all := mentions(indirect)
	for i, s := range []struct {
		words   string
		install func()
	}{
		{"repeat padStart padEnd concat split replace raw", vm.limitStrings},
		{"fill sort toSorted toReversed toSpliced with keys values entries concat flat from", vm.limitArrays},
		{"map slice " + scans, vm.limitScans},
		{"8Array 16Array 32Array 64Array ClampedArray Buffer buffer constructor", vm.limitBuffers},
		{"RegExp match search compile source", vm.limitPatterns},
		{"apply", vm.limitArguments},
		{"asIntN asUintN", vm.limitBigInts},
		{"yield", vm.limitDelegation},
		{"Proxy", vm.limitChains},
		{"toLocale localeCompare", vm.addLocales},
		{"log10", vm.fixLog10},
		{"captureStackTrace", vm.addCaptureStackTrace},
	} {
		if vm.supplied.supplements&(1<<i) == 0 && (all || mentions(s.words)) {
			vm.supplied.supplements |= 1 << i
			s.install()
		}
	}
	vm.addIntl(source)
	vm.trackMatches(source)
}
