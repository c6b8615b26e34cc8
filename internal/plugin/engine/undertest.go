package engine

import (
	"flag"
	"runtime/debug"
	"strings"
)

// underTest is testing.Testing, without making every program link package testing.
func underTest() bool {
	info, ok := debug.ReadBuildInfo()
	return flag.Lookup("test.v") != nil || ok && strings.HasSuffix(info.Path, ".test")
}
