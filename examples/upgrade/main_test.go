//go:build unix

package main

import (
	"strings"
	"testing"
)

func TestUpgrade(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), 6, &out); err != nil || !strings.HasPrefix(out.String(), "6 swaps (1 refused)") {
		t.Errorf("got %q and %v", &out, err)
	}
}
