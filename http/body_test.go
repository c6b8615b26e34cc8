package http_test

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"fmt"
	"io"
	nethttp "net/http"
	"runtime"
	"strings"
	"testing"

	"github.com/andybalholm/brotli"
	"github.com/gofiber/fiber/v2"
	"github.com/klauspost/compress/zstd"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func encode(body, codings string) string {
	for coding := range strings.SplitSeq(codings, ", ") {
		var out bytes.Buffer
		w := map[string]func() io.WriteCloser{
			"gzip":    func() io.WriteCloser { return gzip.NewWriter(&out) },
			"deflate": func() io.WriteCloser { return zlib.NewWriter(&out) },
			"br":      func() io.WriteCloser { return brotli.NewWriter(&out) },
			"zstd":    func() io.WriteCloser { return lo.Must(zstd.NewWriter(&out, zstd.WithEncoderConcurrency(1))) },
		}[strings.ToLower(coding)]()
		_, _ = io.WriteString(w, body)
		w.Close()
		body = out.String()
	}
	return body
}

func countBody(c *fiber.Ctx) error {
	n, err := io.Copy(io.Discard, http.Body(c))
	if err != nil {
		return err
	}
	return c.SendString(fmt.Sprint(n))
}

func TestTheBodyLimitBoundsTheDecodedSize(t *testing.T) {
	const limit = 4096
	a := transports.Start(t, apptest.Set("http.bodyLimit", limit), plug("p", func(r *http.Router) {
		r.Post("/whole", countBody)
		r.StreamBody().Post("/streamed", countBody)
		r.Post("/std", native(func(_ writer, req *request) { _, _ = io.Copy(io.Discard, req.Body) }))
		r.BodyLimit(2*limit).Post("/large", countBody)
		r.BodyLimit(limit/2).Post("/small", countBody)
	}))
	for path, most := range map[string]int{"/whole": limit, "/streamed": limit, "/std": limit, "/large": 2 * limit, "/small": limit / 2} {
		for size, want := range map[int]int{most: 200, most + 1: 413} {
			body := strings.Repeat("x", size)
			if got := a.Do("POST", path, body).Status; got != want {
				t.Errorf("%s, %d bytes: got %d, want %d", path, size, got, want)
			}
			for _, codings := range []string{"gzip", "GZIP", "deflate", "br", "zstd", "gzip, gzip", "br, gzip"} {
				if got := a.Do("POST", path, encode(body, codings), "Content-Encoding: "+codings).Status; got != want {
					t.Errorf("%s, %d bytes as %s: got %d, want %d", path, size, codings, got, want)
				}
			}
		}
	}
	tu.Equal(t, a.Do("POST", "/streamed", encode("12345", "br, gzip"), "Content-Encoding: br, gzip").Body, "5")
	c := dial(t, a)
	fmt.Fprintf(c, "POST /whole HTTP/1.1\r\nHost: t\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", limit+1, strings.Repeat("x", limit+1))
	c.expect(413, "")
}

// zeros is an endless body, which notes the most heap in use as it is read.
type zeros struct{ read, peak uint64 }

func (z *zeros) Read(p []byte) (int, error) {
	const every = 32 << 20
	if z.read%every < uint64(len(p)) {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		z.peak = max(z.peak, stats.HeapAlloc)
	}
	z.read += uint64(len(p))
	return len(p), nil
}

func TestALargeUploadIsNotHeldInMemory(t *testing.T) {
	a := transports.Start(t, plug("p", func(r *http.Router) {
		r.Use("first", mark("f"))
		r.BodyLimit(1<<30).StreamBody().Put("/upload", countBody)
	}))
	runtime.GC()
	body := new(zeros)
	req, _ := nethttp.NewRequestWithContext(t.Context(), "PUT", a.URL+"/upload", io.LimitReader(body, 1<<30))
	req.Close = true
	resp, err := nethttp.DefaultClient.Do(req)
	tu.OK(t, err)
	defer resp.Body.Close()
	got, _ := io.ReadAll(resp.Body)
	tu.Equal(t, string(got), fmt.Sprint(1<<30))
	if t.Logf("the heap reached %d MB", body.peak>>20); body.peak > 50e6 {
		t.Fail()
	}
}
