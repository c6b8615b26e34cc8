package link_test

import (
	"cmp"
	"context"
	"io"
	"math"
	"net"
	"runtime"
	"testing"

	"github.com/tenonfx/tenon/internal/base/link"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

type plain struct{}

func (plain) ScopeOf(context.Context) uint64 { return 0 }
func (plain) Enter(within context.Context, _ *link.Header) context.Context {
	return cmp.Or(within, context.Background())
}

func pair(t *testing.T) (a, b *link.Link) {
	left, right := net.Pipe()
	a, b = link.New(left, plain{}, map[string]error{"eof": io.EOF}), link.New(right, plain{}, map[string]error{"eof": io.EOF})
	for _, l := range []*link.Link{a, b} {
		served := tu.Async(l.Serve)
		t.Cleanup(func() { l.Close(); tu.OK(t, tu.Recv(t, served)) })
	}
	return a, b
}

func TestACallThatCannotBeAnsweredFailsAlone(t *testing.T) {
	a, b := pair(t)
	link.On(b, "nan", func(context.Context, link.None) (float64, error) { return math.NaN(), nil })
	link.On(b, "exit", func(context.Context, link.None) (int, error) { runtime.Goexit(); return 0, nil })
	link.On(b, "eof", func(context.Context, link.None) (int, error) { return 3, io.EOF })
	tu.Fails(t, link.Do(t.Context(), a, "nan", nil), nil, "NaN")
	tu.Fails(t, link.Do(t.Context(), a, "exit", nil), nil, "exited")
	tu.Fails(t, link.Do(t.Context(), a, "later", nil), nil, `doesn't know the call "later"`)
	tu.Fails(t, link.Do(t.Context(), a, "eof", func() {}), nil, "unsupported type")
	n, err := link.Call[int](t.Context(), a, "eof", nil)
	tu.Equal(t, n == 3 && err == io.EOF, true) //nolint:errorlint // it must be bare
}

func TestTheEndOfALinkEndsItsCallsAtBothEnds(t *testing.T) {
	a, b := pair(t)
	cause := make(chan error)
	link.On(b, "wait", func(ctx context.Context, _ link.None) (link.None, error) {
		a.Close()
		<-ctx.Done()
		cause <- context.Cause(ctx)
		return link.None{}, nil
	})
	tu.Fails(t, link.Do(t.Context(), a, "wait", nil), link.ErrBroken)
	tu.Fails(t, tu.Recv(t, cause), link.ErrBroken)
}
