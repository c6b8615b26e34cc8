package npm_test

import (
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/extend/npm"
	"github.com/tenonfx/tenon/internal/testutil"
)

// front serves a registry below any first folder, and notes each request with its credentials.
func front(t *testing.T, reg *registry, requests *testutil.Notes) string {
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		requests.Add(req.URL.Path + " " + req.Header.Get("Authorization"))
		folder, _, _ := strings.Cut(req.URL.Path[1:], "/")
		http.StripPrefix("/"+folder, reg).ServeHTTP(w, req)
	}))
	t.Cleanup(s.Close)
	return s.URL
}

func TestTarballsAwayFromTheRegistry(t *testing.T) {
	t.Parallel()
	reg := newRegistry(t)
	var atHome, away testutil.Notes
	home, other := front(t, reg, &atHome), front(t, reg, &away)
	publish := func(name, place string, fields object) {
		reg.publish(name, "1.0.0", fields)
		reg.edit(name, func(l object) {
			dist := l["versions"].(object)["1.0.0"].(object)["dist"].(object)
			dist["tarball"] = strings.Replace(dist["tarball"].(string), reg.URL, place, 1)
		})
	}
	publish("plain", home+"/npm", nil)
	publish("beside", home+"/files", nil)
	publish("far", other+"/files", object{"dependencies": object{"plain": "1", "beside": "1", "alias": "npm:beside@1"}, "scripts": object{"postinstall": `node -e "fs.writeFileSync('ran', '')"`}})
	publish("bundler", other+"/files", object{"bundleDependencies": []string{"inside"}})
	publish("optional-url", other+"/files", object{"optionalDependencies": object{"plain": other + "/files-not/plain/-/plain-1.0.0.tgz"}})
	publish("unlisted", other+"/files-not", nil)
	publish("needs-unlisted", other+"/files", object{"dependencies": object{"unlisted": "1"}})
	publish("dots", other+"/files/%2e%2e/files-not", nil)
	publish("by-url", other+"/files", object{"dependencies": object{"plain": other + "/files-not/plain/-/plain-1.0.0.tgz"}})
	testutil.WriteFile(t, filepath.Join(reg.home, "npmrc"), strings.TrimPrefix(home, "http:")+"/npm/:_authToken=hunter2\n")
	allowing := func(places ...string) *npm.Modules {
		set := reg.settings(object{"mode": "auto", "allowTarballs": places, "allowScripts": []string{"far"}})
		set["env"].(object)["npm_config_registry"] = home + "/npm/"
		set["env"].(object)["NODE_ENV"] = "production"
		m, _ := start(t, set, app.Dir(t.TempDir()))
		return m
	}

	_, err := allowing().Ensure(t.Context(), qr, "beside@1.0.0")
	testutil.Fails(t, err, npm.ErrRefused, "externalModules.allowTarballs")

	m := allowing(home+"/files", other+"/files")
	far := version(t, "1.0.0")(m.Ensure(t.Context(), qr, "far@1.0.0"))
	testutil.Equal(t, evaluate(t, far, "[m, require('plain'), require('alias'), fs.existsSync('node_modules/far/ran')].join()"),
		"far@1.0.0,plain@1.0.0,beside@1.0.0,true")
	version(t, "1.0.0")(m.Ensure(t.Context(), qr, "bundler@1.0.0"))
	version(t, "1.0.0")(m.Ensure(t.Context(), qr, "optional-url@1.0.0"))
	for name, says := range map[string]string{"needs-unlisted": `"unlisted" is at ` + other, "dots": "allowTarballs", "by-url": "not from the registry"} {
		_, err := m.Ensure(t.Context(), qr, name+"@1.0.0")
		testutil.Fails(t, err, npm.ErrRefused, says)
	}

	if !atHome.Has("/files/beside", "hunter2") || !away.Has("/files/far") || away.Has("hunter2") || away.Has("files-not") {
		t.Errorf("the registry's host got %q, and the other %q", atHome.Take(), away.Take())
	}
}
