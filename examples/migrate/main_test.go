package main

import (
	"testing"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestNoCallFailsOrPassesTheGuard(t *testing.T) {
	var guarded, open tally
	tu.OK(t, guarded.run(t.Context(), 20, auth))
	tu.Equal(t, []int64{guarded.failed.Load(), guarded.unguarded.Load()}, []int64{0, 0})

	tu.OK(t, open.run(t.Context(), 1, tu.Plugin("auth")))
	if open.failed.Load() == 0 || open.unguarded.Load() == 0 {
		t.Error("the counts don't show that the guard is missing")
	}
}
