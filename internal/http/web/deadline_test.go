package web

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyTheLastDeadlineCounts(t *testing.T) {
	t.Parallel()
	const none, peerAfter = 0, 60 // seconds
	for name, call := range map[string]func(net.Conn) (int, error){
		"read":  func(c net.Conn) (int, error) { return c.Read(make([]byte, 1)) },
		"write": func(c net.Conn) (int, error) { return c.Write([]byte("x")) },
	} {
		for _, pair := range [][2]time.Duration{{1, 5}, {5, 1}, {5, 5}, {none, 5}, {5, none}, {-1, 5}, {5, -1}, {1, 90}} {
			synctest.Test(t, func(t *testing.T) {
				raw, peer := net.Pipe()
				c, start := newConn(raw, &port{}), time.Now()
				defer time.AfterFunc(peerAfter*time.Second, func() { _ = peer.Close() }).Stop()
				for _, seconds := range pair {
					var at time.Time
					if seconds != none {
						at = start.Add(seconds * time.Second)
					}
					if err := c.SetDeadline(at); err != nil {
						t.Fatal(err)
					}
				}
				want, timesOut := max(pair[1], 0), pair[1] != none && pair[1] < peerAfter
				if !timesOut {
					want = peerAfter
				}
				_, err := call(c)
				if took := time.Since(start); took != want*time.Second || errors.Is(err, os.ErrDeadlineExceeded) != timesOut {
					t.Errorf("%s with the deadlines %d: %v after %v", name, pair, err, took)
				}
			})
		}
	}
}

func TestASlowReaderGetsAllOfEachWrite(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		raw, peer := net.Pipe()
		c := newConn(raw, &port{cfg: Config{WriteTimeout: 10 * time.Second}})
		go func() {
			defer c.abort()
			for _, part := range []string{"abc", "defg", "hi"} {
				if n, err := io.WriteString(c, part); n != len(part) || err != nil {
					t.Errorf("wrote %d bytes of %q: %v", n, part, err)
				}
			}
		}()
		var got []byte
		for one := make([]byte, 1); ; got = append(got, one...) {
			time.Sleep(7 * time.Second) // of the bubble's clock
			if _, err := peer.Read(one); err != nil {
				break
			}
		}
		if string(got) != "abcdefghi" {
			t.Errorf("got %q", got)
		}
	})
}

func TestAStalledWriteGetsAllOfItsTimeout(t *testing.T) {
	t.Parallel()
	const limit = 10 * time.Second
	for _, pause := range []time.Duration{0, limit - time.Second, 3 * limit} {
		synctest.Test(t, func(t *testing.T) {
			raw, peer := net.Pipe()
			c := newConn(raw, &port{cfg: Config{WriteTimeout: limit}})
			go func() { _, _ = peer.Read(make([]byte, 1)) }()
			if _, err := c.Write([]byte("a")); err != nil {
				t.Fatal(err)
			}
			time.Sleep(pause)
			start := time.Now()
			_, err := c.Write([]byte("b"))
			if took := time.Since(start); !errors.Is(err, os.ErrDeadlineExceeded) || took < limit || took > 2*limit {
				t.Errorf("after a pause of %v: %v after %v", pause, err, took)
			}
		})
	}
}
