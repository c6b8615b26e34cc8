package web

import (
	"cmp"
	"context"
	"io"
	nethttp "net/http"
	"sync"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/base/protect"
)

// maxPiece is the most that one call reads of a body or a connection in the other process.
const maxPiece = 256 << 10

// piece asks for up to Want bytes, or has them. End is set with the last of a body.
type piece struct {
	link.Bytes
	Want    int            `json:"want,omitempty"`
	Close   bool           `json:"close,omitempty"`
	End     bool           `json:"end,omitempty"`
	Trailer nethttp.Header `json:"trailer,omitempty"`
}

func readPiece(from io.Reader, want int) (p piece, _ error) {
	p.Data = make([]byte, min(want, maxPiece))
	n, err := from.Read(p.Data)
	p.Data, p.End = p.Data[:n], err == io.EOF // only the bare one is an end
	return p, lo.Ternary(p.End, nil, err)
}

// into is the inverse of readPiece.
func (p piece) into(buf []byte, err error) (int, error) {
	return copy(buf, p.Data), lo.Ternary(p.End, io.EOF, err)
}

// lentBody is a response's that the other end can read.
type lentBody struct {
	loose bool // the response no longer has it, so nobody else will close it
	close func()
}

// lend returns the name by which the other end reads a stream, or "" for nil.
func (x *crossing) lend(stream io.Reader, answer bool) string {
	r := x.r
	if stream == nil {
		return ""
	} else if !answer {
		body := &stdBody{stream, r.wire}
		return export(x, func(_ context.Context, p piece) (piece, error) {
			if p.Close {
				return piece{}, body.Close()
			}
			return readPiece(body, p.Want)
		})
	}
	lent := &lentBody{close: sync.OnceFunc(func() { _ = closeStream(stream, nil) })}
	x.lent, x.lending = append(x.lent, lent), true
	body := &lastBody{Reader: stream, request: r, written: lo.LastOrEmpty(r.bodies)}
	return export(x, func(ctx context.Context, p piece) (piece, error) {
		defer context.AfterFunc(ctx, lent.close)()
		p, err := readPiece(body, p.Want)
		if p.End {
			p.Trailer = body.trailer()
		}
		return p, err
	})
}

// release takes the stream out of the response. The other end has replaced it, and may be reading it.
func (x *crossing) release() {
	if park(x.r.c.Response()) != nil && x.lending {
		lo.LastOrEmpty(x.lent).loose = true
	}
	x.lending = false
}

func (x *crossing) setAnswer(stream string, data []byte) {
	r, resp := x.r, x.r.c.Response()
	x.release()
	if stream == "" {
		x.answer = body{bytes: data}
		resp.SetBody(data)
		return
	}
	b := r.newWrittenBody()
	b.write = func() { protect.Go(func() error { return x.pump(stream, b) }, b.end) }
	x.answer = body{stream: b}
	resp.SetBodyStream(b, -1)
}

// pump writes the other end's stream to b.
func (x *crossing) pump(stream string, b *writtenBody) error {
	for {
		p, err := link.Call[piece](b.ctx, x.link, stream, &piece{Want: 32 << 10})
		if p.End {
			b.trailer.Store(&p.Trailer)
		}
		if len(p.Data) > 0 {
			_, unwritten := b.writer.Write(p.Data)
			err = cmp.Or(err, unwritten)
		}
		if err != nil {
			return nethttp.ErrAbortHandler // the other end has logged it
		} else if p.End {
			return nil
		}
	}
}

// farBody is that of a request, which the other end reads from the client.
type farBody struct {
	x    *crossing
	name string
}

func (b *farBody) Read(buf []byte) (int, error) {
	p, err := link.Call[piece](context.Background(), b.x.link, b.name, &piece{Want: len(buf)})
	return p.into(buf, err)
}

// end is not called Close, which fasthttp would call.
func (b *farBody) end() error {
	return link.Do(context.Background(), b.x.link, b.name, &piece{Close: true})
}
