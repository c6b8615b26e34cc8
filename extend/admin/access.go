package admin

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// policy lets the page load its own files and call its own API, and nothing else.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// keepToken returns the token in a file, and makes a new one unless that is its owner's secret.
func keepToken(path string) (string, error) {
	info, err := os.Lstat(path)
	if err == nil && info.Mode().IsRegular() && (info.Mode().Perm()&0o077 == 0 || runtime.GOOS == "windows") {
		data, _ := os.ReadFile(path)
		if token := strings.TrimSpace(string(data)); len(token) >= 16 {
			return token, nil
		}
	}
	token := rand.Text()
	return token, writePrivate(path, token)
}

// writePrivate replaces a file, at once, with one that only its owner can read.
func writePrivate(path, line string) error {
	f, err := os.CreateTemp(filepath.Dir(path), ".admin-")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = fmt.Fprintln(f, line)
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}

// guard serves the page to all who may ask, and api to those who have the token.
func (c *console) guard(token string, api http.Handler) http.Handler {
	want := sha256.Sum256([]byte(token)) // so that not even the length shows in the time taken
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range map[string]string{
			"Content-Security-Policy": policy, "X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer",
			"Cross-Origin-Resource-Policy": "same-origin", "Cross-Origin-Opener-Policy": "same-origin", "Cache-Control": "no-store",
		} {
			w.Header().Set(name, value)
		}
		scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		got := sha256.Sum256([]byte(strings.TrimSpace(given)))
		switch {
		case !c.knows(r.Host):
			refuse(w, http.StatusForbidden, fmt.Sprintf("the host %q is not the console's; add it to admin.hosts", r.Host))
		case !sameOrigin(r):
			refuse(w, http.StatusForbidden, "the console takes no calls from other pages")
		case isPage(r):
			servePage(w, r)
		case subtle.ConstantTimeCompare(got[:], want[:]) != 1 || !strings.EqualFold(scheme, "Bearer"):
			w.Header().Set("WWW-Authenticate", "Bearer")
			refuse(w, http.StatusUnauthorized, "send the console's token as Authorization: Bearer TOKEN")
		default:
			api.ServeHTTP(w, r)
		}
	})
}

// knows refuses a name that another site may have pointed at this address.
func (c *console) knows(host string) bool {
	name := (&url.URL{Host: host}).Hostname()
	own, _, _ := net.SplitHostPort(c.Settings.Addr)
	return net.ParseIP(name) != nil || name != "" && slices.ContainsFunc(append([]string{"localhost", own}, c.Settings.Hosts...),
		func(known string) bool { return strings.EqualFold(known, name) })
}

func sameOrigin(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	return origin == "" || strings.EqualFold(origin, "http://"+r.Host) || strings.EqualFold(origin, "https://"+r.Host)
}
