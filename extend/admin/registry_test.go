package admin_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/samber/lo"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

// registry serves one package, @acme/shout, on loopback, and returns the variables that send npm there.
func registry(t *testing.T) map[string]string {
	t.Helper()
	var packed bytes.Buffer
	zipped := gzip.NewWriter(&packed)
	archive := tar.NewWriter(zipped)
	const manifest = `"name": "@acme/shout", "version": "1.0.0"`
	for name, content := range map[string]string{"package.json": "{" + manifest + "}", "index.js": "module.exports = s => s.toUpperCase()"} {
		tu.OK(t, archive.WriteHeader(&tar.Header{Name: "package/" + name, Mode: 0o644, Size: int64(len(content))}))
		lo.Must(archive.Write([]byte(content)))
	}
	tu.OK(t, archive.Close())
	tu.OK(t, zipped.Close())
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, ".tgz") {
			_, _ = w.Write(packed.Bytes())
			return
		}
		fmt.Fprintf(w, `{"name": "@acme/shout", "dist-tags": {"latest": "1.0.0"}, "versions": {"1.0.0": {%s, "dist": {"tarball": %q}}}}`,
			manifest, "http://"+r.Host+"/shout.tgz")
	}))
	t.Cleanup(server.Close)
	return map[string]string{"npm_config_registry": server.URL, "npm_config_cache": t.TempDir()}
}
