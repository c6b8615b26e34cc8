package globals

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/samber/lo"
)

// maxRedirects is Node.js's.
const maxRedirects = 20

// Fetch is where fetch may go, and its limits.
type Fetch struct {
	// Allow has hosts, as in "api.example.com", "*.example.com" and "127.0.0.1:8080". Without a port, any will do.
	Allow    []string
	Timeout  time.Duration // for a whole exchange
	MaxBytes int64         // of a response's body, decoded
}

// Validate implements the check of a config section.
func (f Fetch) Validate() error {
	for _, entry := range f.Allow {
		u, err := url.Parse("//" + entry)
		if name := strings.TrimPrefix(entry, "*."); err != nil || u.Host != entry || u.Hostname() == "" || name == "" || strings.Contains(name, "*") {
			return fmt.Errorf(`fetch.allow has %q; want a host such as "api.example.com", "*.example.com" or "127.0.0.1:8080"`, entry)
		}
	}
	return lo.Validate(f.Timeout > 0 && f.MaxBytes > 0, "fetch.timeout and fetch.maxBytes must be above zero")
}

func (f Fetch) check(to *url.URL) error {
	port := cmp.Or(to.Port(), map[string]string{"http": "80", "https": "443"}[to.Scheme])
	name := strings.ToLower(to.Hostname())
	if to.Scheme != "http" && to.Scheme != "https" {
		return fmt.Errorf("the scheme %q is not http or https", to.Scheme)
	}
	for _, entry := range f.Allow {
		allowed := url.URL{Host: strings.ToLower(entry)}
		parent, wild := strings.CutPrefix(allowed.Hostname(), "*")
		if cmp.Or(allowed.Port(), port) == port && (name == allowed.Hostname() || wild && strings.HasSuffix(name, parent)) {
			return nil
		}
	}
	return fmt.Errorf("the host %q is not allowed; add it to the setting script.fetch.allow", to.Host)
}

type fetchRequest struct {
	URL, Method, Redirect string
	Headers               [][2]string
}

type fetchResponse struct {
	URL        string      `json:"url"`
	Redirected bool        `json:"redirected"`
	Status     int         `json:"status"`
	StatusText string      `json:"statusText"`
	Headers    [][2]string `json:"headers"`
	Body       []byte      `json:"body"`
}

// AddFetch adds fetch and its types. What is under way is cancelled when the VM closes. Call release after that.
func (g *Globals) AddFetch(f Fetch) (release func()) {
	transport := &http.Transport{ForceAttemptHTTP2: true, IdleConnTimeout: 30 * time.Second, MaxResponseHeaderBytes: 64 << 10}
	send := func(head string, body []byte) []any {
		aborted, abort := context.WithCancel(context.Background())
		return []any{g.vm.Async(func(ctx context.Context) (json.RawMessage, error) {
			ctx, cancel := context.WithTimeoutCause(ctx, f.Timeout, fmt.Errorf("it took longer than script.fetch.timeout, which is %v", f.Timeout))
			defer cancel()
			defer context.AfterFunc(aborted, cancel)()
			got, err := f.exchange(ctx, transport, head, body)
			if bad, ok := errors.AsType[*url.Error](err); ok {
				err = bad.Err // its URL may have a secret
			}
			if err != nil {
				return nil, fmt.Errorf("fetch failed: %w", cmp.Or(context.Cause(ctx), err))
			}
			return json.Marshal(got)
		}), func() { abort() }}
	}
	g.add(fetching, func() map[string]any {
		return lo.Assign(g.natives(), map[string]any{"send": send, "parseJSON": g.vm.ParseText})
	})
	return transport.CloseIdleConnections
}

func (f Fetch) exchange(ctx context.Context, transport http.RoundTripper, head string, body []byte) (got fetchResponse, _ error) {
	var r fetchRequest
	if err := json.Unmarshal([]byte(head), &r); err != nil {
		return got, err
	}
	req, err := http.NewRequestWithContext(ctx, r.Method, r.URL, bytes.NewReader(body))
	if err != nil {
		return got, err
	} else if err := f.check(req.URL); err != nil {
		return got, err
	}
	for _, h := range r.Headers {
		if h[0] != "accept-encoding" { // with its own, the transport decodes
			req.Header.Add(h[0], h[1])
		}
	}
	client := http.Client{Transport: transport, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		if r.Redirect == "manual" {
			return http.ErrUseLastResponse
		} else if r.Redirect == "error" || len(via) > maxRedirects {
			return errors.New("a redirect was not wanted, or there were too many")
		}
		got.Redirected = true
		if next.URL.Host != req.URL.Host || next.URL.Scheme != req.URL.Scheme { // Go would keep them for another port or a subdomain
			next.Header.Del("Authorization")
			next.Header.Del("Cookie")
		}
		next.Header.Del("Referer")
		return f.check(next.URL)
	}}
	resp, err := client.Do(req)
	if err != nil {
		return got, err
	}
	defer resp.Body.Close()
	got.Body, err = io.ReadAll(io.LimitReader(resp.Body, min(f.MaxBytes, math.MaxInt64-1)+1))
	if int64(len(got.Body)) > f.MaxBytes {
		return got, fmt.Errorf("the response is larger than script.fetch.maxBytes, which is %d", f.MaxBytes)
	}
	last := *resp.Request.URL
	last.Fragment = ""
	got.URL, got.Status, got.Headers = last.String(), resp.StatusCode, [][2]string{}
	_, got.StatusText, _ = strings.Cut(resp.Status, " ")
	for name, values := range resp.Header {
		for _, value := range values {
			got.Headers = append(got.Headers, [2]string{name, value})
		}
	}
	return got, err
}
