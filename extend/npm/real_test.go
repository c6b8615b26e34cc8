package npm_test

import (
	"os"
	"testing"

	"github.com/tenonfx/tenon/internal/testutil"
)

// These install from the registry that this machine's npm is set up for.

func TestRealQRCode(t *testing.T) {
	t.Parallel()
	testutil.Need(t, "npm")
	m, _ := start(t, object{"mode": "auto"})
	mod := version(t, "1.4.4")(m.Ensure(t.Context(), qr, "qrcode@1.4.4"))
	testutil.Equal(t, evaluate(t, mod, "'' + m.create('hello').modules.size"), "21")
	testutil.Equal(t, mod.License, "MIT")
}

func TestRealVersionsSideBySide(t *testing.T) {
	t.Parallel()
	testutil.Need(t, "npm")
	m, _ := start(t, object{"mode": "auto"})
	five := version(t, "5.6.0")(m.Ensure(t.Context(), qr, "semver@~5.6.0"))
	seven := version(t, "7.6.3")(m.Ensure(t.Context(), qr, "semver@7.6.3"))
	testutil.Equal(t, evaluate(t, five, "typeof m.subset"), "undefined")
	testutil.Equal(t, evaluate(t, seven, "typeof m.subset"), "function")
	gt := version(t, "7.6.3")(m.Ensure(t.Context(), qr, "semver/functions/gt"))
	testutil.Equal(t, evaluate(t, gt, "'' + m('2.0.0', '1.0.0')"), "true")
}

func TestRealNativeAddon(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"npm", "make", "c++", "python3"} {
		testutil.Need(t, program)
	}
	if _, err := os.Stat("/usr/include/node/node.h"); err != nil && os.Getenv("TENON_TEST_ALL") == "" {
		t.Skip("Node's headers are not in /usr/include/node")
	}
	m, _ := start(t, object{"mode": "auto", "allowScripts": []string{"fs-ext"},
		"env": object{"npm_config_nodedir": "/usr", "CXXFLAGS": "-O0"}})
	mod := version(t, "2.1.1")(m.Ensure(t.Context(), qr, "fs-ext@2.1.1"))
	testutil.Equal(t, evaluate(t, mod, "'' + m.seekSync(fs.openSync('package.json'), 3, 0)"), "3")
}
