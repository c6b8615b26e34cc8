package web

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"io"
	nethttp "net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/klauspost/compress/zstd"
	brotli "github.com/molecule-man/go-brrr"
	"github.com/samber/lo"
	"github.com/valyala/fasthttp"
)

// maxCodings is how many times a body may have been compressed.
const maxCodings = 4

// upload is the body of a request as the transport gives it. Its limit covers each decoded form too.
type upload struct {
	on      wire
	limit   atomic.Int64
	pace    atomic.Int64                // if not 0, each read has so long
	refusal atomic.Pointer[fiber.Error] // set by the first read that fails
	ended   atomic.Bool                 // the handler has closed it, so a read that fails is no fault of the client's
	whole   atomic.Bool                 // it has been read to its end

	mu           sync.Mutex // is held during a read, and guards all below
	source       io.Reader  // nil once the transport may have reused it
	read, length int64      // length is -1 if unknown
}

func (u *upload) Read(p []byte) (n int, err error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.source == nil {
		return 0, nethttp.ErrBodyReadAfterClose
	}
	if pace := u.pace.Load(); pace != 0 && !u.whole.Load() {
		_ = u.on.deadlines().SetReadDeadline(after(time.Duration(pace)))
	}
	n, err = u.source.Read(p)
	u.read += int64(n)
	if errors.Is(err, io.EOF) && u.read < u.length {
		return n, io.ErrUnexpectedEOF // fasthttp doesn't check
	}
	u.whole.Store(errors.Is(err, io.EOF) || u.read == u.length)
	return n, err
}

// interrupt ends a read that is under way, and fails later ones.
func (u *upload) interrupt() {
	if u != nil && !u.whole.Load() {
		u.pace.Store(-1)
		_ = u.on.deadlines().SetReadDeadline(longAgo())
	}
}

// shut makes sure that nobody reads any more. A handler's goroutine may outlive its request.
func (u *upload) shut() {
	if u == nil {
		return
	}
	if !u.mu.TryLock() {
		u.interrupt()
		u.mu.Lock()
	}
	defer u.mu.Unlock()
	u.source = nil
}

// failed returns why the request must be refused, or nil.
func (u *upload) failed() *fiber.Error {
	if u == nil || u.ended.Load() && u.refusal.Load() != fiber.ErrRequestEntityTooLarge {
		return nil
	}
	return u.refusal.Load()
}

// bounded holds one form of the body to the limit.
type bounded struct {
	upload *upload
	from   io.Reader
	read   int64
}

func (u *upload) bound(from io.Reader) io.Reader { return &bounded{upload: u, from: from} }

func (b *bounded) Read(p []byte) (n int, err error) {
	limit := b.upload.limit.Load()
	if room := limit - b.read; room >= 0 {
		n, err = b.from.Read(p[:min(int64(len(p))-1, room)+1])
		b.read += int64(n)
	}
	if b.read > limit {
		n, err = max(n-1, 0), &nethttp.MaxBytesError{Limit: limit}
	}
	if err != nil && err != io.EOF { // only the bare one is an end
		b.upload.refusal.CompareAndSwap(nil, unreadable(err))
	}
	return n, err
}

// decoder returns a reader that undoes a content coding, or nil for one that nobody here decodes.
func decoder(coding string, from io.Reader) io.Reader {
	var open func() (io.Reader, error)
	switch strings.ToLower(coding) {
	case "gzip", "x-gzip":
		open = func() (io.Reader, error) { return gzip.NewReader(from) }
	case "deflate":
		open = func() (io.Reader, error) { return zlib.NewReader(from) }
	case "br", "brotli":
		open = func() (io.Reader, error) { return brotli.NewReader(from), nil }
	case "zstd":
		// RFC 9659 limits the window, which the decoder allocates on the sender's word.
		open = func() (io.Reader, error) {
			return zstd.NewReader(from, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(8<<20))
		}
	case "identity":
		return from
	default:
		return nil
	}
	return opening(sync.OnceValues(open))
}

// opening is a reader that is opened by the first read, as that may block.
type opening func() (io.Reader, error)

func (open opening) Read(p []byte) (int, error) {
	r, err := open()
	if err != nil {
		return 0, err
	}
	n, err := r.Read(p)
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		err = fasthttp.ErrBodyTooLarge
	}
	return n, err
}

// decodesTooLarge reports whether undoing the codings, in this order, passes the limit at any stage.
// It keeps nothing. A body that is damaged is left to the handler.
func decodesTooLarge(body []byte, codings []string, limit int64) bool {
	trial := new(upload)
	trial.limit.Store(limit)
	stages := []io.Reader{bytes.NewReader(body)}
	for _, coding := range codings {
		if next := decoder(coding, lo.LastOrEmpty(stages)); next != nil {
			stages = append(stages, trial.bound(next))
		}
	}
	// A decoder may stop before the end of its input, which another reader would have decoded whole.
	for _, stage := range slices.Backward(stages[1:]) {
		_, _ = io.Copy(io.Discard, stage)
		if trial.refusal.Swap(nil) == fiber.ErrRequestEntityTooLarge || stage.(*bounded).read > limit {
			return true
		}
	}
	return false
}
