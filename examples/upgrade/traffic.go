package main

import (
	"context"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// traffic is the clients, and what they have seen.
type traffic struct {
	url    string
	client *http.Client
	stop   func()
	kills  atomic.Int64 // odd from a kill until the plugin is back

	requests, failed, mixed, unguarded, cost atomic.Int64
}

type answer struct {
	status      int
	guard, body string
}

func startTraffic(ctx context.Context, url string) *traffic {
	t := &traffic{url: url, client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 2 * clients}, Timeout: time.Minute}}
	var running sync.WaitGroup
	var stopped atomic.Bool
	for range clients {
		running.Go(func() {
			for i := 0; !stopped.Load(); i++ {
				t.try(ctx, []string{"/shop/version", "/shop/main"}[i%2], i%3 > 0)
			}
		})
	}
	t.stop = func() {
		stopped.Store(true)
		running.Wait()
		t.client.CloseIdleConnections()
	}
	return t
}

func (t *traffic) try(ctx context.Context, path string, key bool) {
	kills := t.kills.Load()
	got := t.get(ctx, path, key)
	t.requests.Add(1)
	switch {
	case got.status == http.StatusOK && (!key || got.guard == ""):
		t.unguarded.Add(1)
	case got.status == http.StatusOK && got.guard != got.body:
		t.mixed.Add(1)
	case got.status == http.StatusOK, got.status == http.StatusUnauthorized && !key:
	case got.status == http.StatusServiceUnavailable && (kills%2 == 1 || kills != t.kills.Load()):
		t.cost.Add(1)
	default:
		t.failed.Add(1)
	}
}

// get gives the status 0 if there was no whole answer.
func (t *traffic) get(ctx context.Context, path string, key bool) answer {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, t.url+path, nil)
	if err != nil {
		return answer{}
	} else if key {
		req.Header.Set("X-Key", "secret")
	}
	resp, err := t.client.Do(req)
	if err != nil {
		return answer{}
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		return answer{}
	}
	return answer{resp.StatusCode, resp.Header.Get("X-Guard"), string(body)}
}
