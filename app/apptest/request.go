package apptest

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"strings"
	"time"
)

// Response is a whole answer.
type Response struct {
	Status int
	Header http.Header
	Body   string
}

// newClient returns one that reaches the app whatever it listens on, and takes any certificate of the app's.
func newClient(addr func() string, memory *pipes) *http.Client {
	dial := func(ctx context.Context, network, host string) (net.Conn, error) {
		if memory != nil {
			return memory.dial(ctx)
		} else if path, ok := strings.CutPrefix(addr(), "unix:"); ok {
			network, host = "unix", path
		}
		return new(net.Dialer).DialContext(ctx, network, host)
	}
	return &http.Client{
		Transport:     &http.Transport{DialContext: dial, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}},
		Timeout:       time.Minute,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// Get sends a GET. See [App.Do].
func (a *App) Get(path string, headers ...string) Response {
	a.t.Helper()
	return a.Do(http.MethodGet, path, "", headers...)
}

// Do sends a request over a real connection, and follows no redirect. Headers read "Name: value".
// A body that is JSON gets that content type. If no answer comes, the test fails and Status is 0.
func (a *App) Do(method, path, body string, headers ...string) Response {
	a.t.Helper()
	r, err := a.do(method, path, body, headers)
	if err != nil {
		a.t.Errorf("%s %s: %v", method, path, err) // not Fatal: it may be called from any goroutine
	}
	return r
}

func (a *App) do(method, path, body string, headers []string) (Response, error) {
	req, err := http.NewRequest(method, a.URL+path, strings.NewReader(body))
	if err != nil {
		return Response{}, err
	}
	for _, h := range headers {
		name, value, _ := strings.Cut(h, ":")
		req.Header.Add(name, strings.TrimSpace(value))
	}
	if req.Host = req.Header.Get("Host"); req.Header.Get("Content-Type") == "" && json.Valid([]byte(body)) {
		req.Header.Set("Content-Type", "application/json")
	}
	resp, err := a.client.Do(req)
	if err != nil {
		return Response{}, err
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	if err != nil {
		return Response{}, err
	}
	return Response{Status: resp.StatusCode, Header: resp.Header, Body: string(data)}, nil
}
