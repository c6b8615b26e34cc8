package web

import (
	"bufio"
	"context"
	"errors"
	"io"
	"sync"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// writtenBody is a body that a function writes. The function starts at the first Read, so it never
// runs for HEAD, or for a response that an error has replaced.
type writtenBody struct {
	pipe   *io.PipeReader
	start  sync.Once
	write  func()
	cancel context.CancelFunc
	done   chan struct{}
}

// Stream makes what fn writes the body of the response.
func Stream(c *fiber.Ctx, fn func(context.Context, *bufio.Writer) error) error {
	r := requestOf(c)
	if r == nil || fn == nil {
		return errors.New("http.Stream needs a function, and a request that Tenon serves")
	}
	// A middleware cancels the context that it derived when it returns, which is before fn starts.
	ctx, cancel := context.WithCancel(context.WithoutCancel(c.UserContext()))
	context.AfterFunc(r.base, cancel)
	pr, pw := io.Pipe()
	s := &writtenBody{pipe: pr, cancel: cancel, done: make(chan struct{})}
	owner := r.owner.Name
	write := func() error {
		w := bufio.NewWriter(pw)
		if err := fn(ctx, w); err != nil {
			return err
		}
		return w.Flush()
	}
	finish := func(err error) {
		defer close(s.done)
		if errors.Is(err, protect.ErrPanic) || err != nil && ctx.Err() == nil && r.base.Err() == nil {
			r.server.k.Log.Error("stream failed", "request", r.visit.Name, "owner", owner, "error", err)
		}
		if err != nil {
			// Not err itself: it may be io.EOF, and Response.Body would put its text in the body.
			err = io.ErrUnexpectedEOF
		}
		pw.CloseWithError(err)
	}
	s.write = func() { protect.Go(write, finish) }
	r.bodies = append(r.bodies, s)
	c.Response().SetBodyStream(s, -1)
	c.Response().ImmediateHeaderFlush = true
	return nil
}

func (s *writtenBody) Read(p []byte) (int, error) {
	s.start.Do(s.write)
	return s.pipe.Read(p)
}

// Close tells the function that nobody reads any more.
func (s *writtenBody) Close() error {
	s.start.Do(func() { close(s.done) })
	s.cancel()
	return s.pipe.Close()
}

// finish returns when the function has.
func (s *writtenBody) finish() {
	_ = s.Close()
	<-s.done
}
