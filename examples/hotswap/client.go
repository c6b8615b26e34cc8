package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"time"
)

// tally is what the clients have seen.
type tally struct {
	requests, failed, mixed, unguarded atomic.Int64
}

// drive sends requests until stop closes. Every fourth has no token. It keeps to one connection and
// never retries, so a connection that a swap breaks is a failed request.
func (t *tally) drive(addr string, s *script, stop <-chan struct{}, answered chan<- struct{}) {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.failed.Add(1)
		return
	}
	defer conn.Close()
	in := bufio.NewReader(conn)
	for n := 0; ; n++ {
		t.requests.Add(1)
		status, body, err := get(conn, in, n%4 != 3)
		if err != nil {
			t.failed.Add(1)
			return
		}
		t.judge(s, n%4 != 3, status, body)
		select {
		case <-stop:
			return
		case answered <- struct{}{}:
		default:
		}
	}
}

func get(conn net.Conn, in *bufio.Reader, withToken bool) (status int, body []byte, err error) {
	header := ""
	if withToken {
		header = "Authorization: " + token + "\r\n"
	}
	if err := conn.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		return 0, nil, err
	}
	if _, err := fmt.Fprintf(conn, "GET /price HTTP/1.1\r\nHost: hotswap\r\n%s\r\n", header); err != nil {
		return 0, nil, err
	}
	resp, err := http.ReadResponse(in, nil)
	if err != nil {
		return 0, nil, err
	}
	defer resp.Body.Close()
	body, err = io.ReadAll(resp.Body)
	return resp.StatusCode, body, err
}

func (t *tally) judge(s *script, withToken bool, status int, body []byte) {
	if !withToken && status == http.StatusUnauthorized {
		return
	}
	var a answer
	err := json.Unmarshal(body, &a)
	switch _, doomed := s.doomed.Load(a.Route); {
	case status != http.StatusOK || err != nil || doomed:
		t.failed.Add(1)
	case !withToken || a.Guard == 0:
		t.unguarded.Add(1)
	case a.Guard != a.BuiltOn || a.Middleware != a.Route || a.Service != a.Route || a.Handler != a.Route:
		t.mixed.Add(1)
	}
}
