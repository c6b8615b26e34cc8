package script_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/tenonfx/tenon/app/apptest"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestFetch(t *testing.T) {
	t.Parallel()
	var strayed atomic.Bool
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { strayed.Store(true) }))
	defer other.Close()
	hanging, cancelled := make(chan struct{}, 4), make(chan struct{}, 4)
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		switch req.URL.Path {
		case "/away":
			http.Redirect(w, req, other.URL, http.StatusFound)
		case "/moved":
			http.Redirect(w, req, "/", http.StatusTemporaryRedirect)
		case "/big":
			_, _ = w.Write(make([]byte, 101))
		case "/hang":
			hanging <- struct{}{}
			<-req.Context().Done()
			cancelled <- struct{}{}
		default:
			body, _ := io.ReadAll(req.Body)
			w.Header().Set("X-Type", req.Header.Get("Content-Type"))
			w.WriteHeader(http.StatusTeapot)
			_, _ = fmt.Fprintf(w, `{"got": "%s %s", "id": 731204958812345679}`, req.Method, body)
		}
	}))
	defer site.Close()
	source := entry(`
		app.http.get("/", async req => {
			try {
				const r = await fetch(req.query.url, {method: "post", body: new URLSearchParams({a: "1 2"}), redirect: req.query.redirect});
				return r.status === 302 ? "302" : [r.status, r.ok, r.redirected, r.headers.get("x-type"), await r.json()];
			} catch (e) { return e.name + ": " + e.message }
		});
		app.http.get("/loose", req => { fetch(req.query.url).catch(() => {}) })`)
	fails := func(r *rig, query, want string) {
		t.Helper()
		if got := r.Get("/?url=" + query).Body; !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", query, got, want)
		}
	}
	fails(start(t, source), site.URL, "add it to the setting script.fetch.allow")

	allow := apptest.Set("script.fetch", map[string]any{"allow": []string{strings.TrimPrefix(site.URL, "http://")}, "maxBytes": 100, "timeout": "1h"})
	r := start(t, source, allow)
	r.want("/?url="+site.URL+"/moved", 200, `[418,false,true,"application/x-www-form-urlencoded;charset=UTF-8",{"got":"POST a=1+2","id":731204958812345679}]`)
	r.want("/?redirect=manual&url="+site.URL+"/away", 200, "302")
	fails(r, other.URL, "TypeError: fetch failed: the host")
	fails(r, site.URL+"/away", "is not allowed")
	fails(r, site.URL+"/big", "script.fetch.maxBytes")
	fails(r, "file:///a", "not http or https")
	tu.Equal(t, strayed.Load(), false)

	r.want("/loose?url="+site.URL+"/hang", 204, "")
	tu.Recv(t, hanging)
	tu.Changed(t)(r.Host.Reload(t.Context(), "p"))
	tu.Recv(t, cancelled)
	tu.Fails(t, tu.Err(try(t, source, apptest.Set("script.fetch.allow", []string{"https://example.com"}))), nil, "want a host such as")
}

func TestFetchEndsAtItsTimeoutOrSignal(t *testing.T) {
	t.Parallel()
	site := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() }))
	defer site.Close()
	r := start(t, entry(`app.http.get("/", req => fetch("`+site.URL+`", {signal: req.query.abort && AbortSignal.timeout(1)}).catch(e => e.name + ": " + e.message))`),
		apptest.Set("script.fetch", map[string]any{"allow": []string{"127.0.0.1"}, "timeout": "200ms"}))
	r.want("/", 200, "TypeError: fetch failed: it took longer than script.fetch.timeout, which is 200ms")
	r.want("/?abort=1", 200, "TimeoutError: The operation was aborted due to timeout")
}
