// Package link carries calls both ways over one connection. A message is a line of JSON, and may have bytes after it.
package link

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// ErrBroken is for a call whose link has ended.
var ErrBroken = errors.New("the other process is gone")

// Header says what a message is: a call, a note, which is a call with no ID, a reply, or a cancellation.
type Header struct {
	ID     uint64 `json:"id,omitempty"`
	Call   string `json:"call,omitempty"`
	Re     uint64 `json:"re,omitempty"`
	Cancel uint64 `json:"cancel,omitempty"`
	// Within is the receiver's call that this one is a part of. Scope is for the two ends to define.
	Within  uint64        `json:"within,omitempty"`
	Scope   uint64        `json:"scope,omitempty"`
	Timeout time.Duration `json:"timeout,omitempty"`
	Error   *Error        `json:"error,omitempty"`
	Size    int           `json:"size,omitempty"` // of the bytes
}

type received struct {
	Header
	Body  json.RawMessage `json:"body"`
	bytes []byte
}

// Bytes is embedded in a body, and crosses as it is.
type Bytes struct {
	Data []byte `json:"-"`
}

func (b *Bytes) bytes() *[]byte { return &b.Data }

type hasBytes interface{ bytes() *[]byte }

// Contexts is how one end ties calls to its own work.
type Contexts interface {
	// ScopeOf gives the Scope of a call.
	ScopeOf(context.Context) uint64
	// Enter gives the context of a call that has come. within has the values of the call that it is a part of, or is nil.
	Enter(within context.Context, h *Header) context.Context
}

// Link is one end.
type Link struct {
	conn     io.ReadWriteCloser
	contexts Contexts
	errs     errorTable
	ids      atomic.Uint64
	handlers sync.Map // by name
	broken   context.Context
	fail     context.CancelCauseFunc
	out      writer
	calls    chan func() // to the goroutines that are idle
	idle     atomic.Int32

	mu      sync.Mutex // guards all below
	pending map[uint64]*pending
	running map[uint64]context.CancelCauseFunc
}

type pending struct {
	ctx   context.Context
	reply chan *received
}

type handler func(context.Context, *received) (any, error)

// New returns a link that reads nothing until Serve. An error keeps those of the sentinels that it wraps.
func New(conn io.ReadWriteCloser, contexts Contexts, sentinels map[string]error) *Link {
	l := &Link{conn: conn, contexts: contexts, pending: map[uint64]*pending{}, running: map[uint64]context.CancelCauseFunc{}}
	l.errs.sentinels, l.calls = sentinels, make(chan func())
	l.broken, l.fail = context.WithCancelCause(context.Background())
	return l
}

// Done is closed when the link has ended.
func (l *Link) Done() <-chan struct{} { return l.broken.Done() }

// Err is nil until then, and wraps ErrBroken.
func (l *Link) Err() error { return context.Cause(l.broken) }

// Close ends the link, and all calls on it.
func (l *Link) Close() {
	l.fail(ErrBroken)
	_ = l.conn.Close()
}

// Serve reads until the link ends. It returns an error if what came was no message.
func (l *Link) Serve() error {
	defer func() {
		l.Close()
		close(l.calls)
		l.mu.Lock()
		running := lo.Values(l.running)
		l.mu.Unlock()
		for _, cancel := range running {
			cancel(ErrBroken)
		}
	}()
	for from := bufio.NewReaderSize(l.conn, 64<<10); ; {
		line, err := from.ReadBytes('\n')
		if err != nil {
			return nil //nolint:nilerr // the end of the connection is the usual end
		}
		m := new(received)
		if err := json.Unmarshal(line, m); err != nil || m.Size < 0 || m.Size > math.MaxInt32 {
			return fmt.Errorf("it sent %q, which is no message", lo.Ellipsis(string(line), 80))
		}
		m.bytes = make([]byte, m.Size)
		if _, err := io.ReadFull(from, m.bytes); err != nil {
			return nil //nolint:nilerr // as above
		}
		l.take(m)
	}
}

func (l *Link) take(m *received) {
	l.mu.Lock()
	waiting, within, cancel := l.pending[m.Re], l.pending[m.Within], l.running[m.Cancel]
	delete(l.pending, m.Re)
	l.mu.Unlock()
	switch {
	case waiting != nil:
		waiting.reply <- m
	case cancel != nil:
		cancel(l.Decode(m.Error))
	case m.Call == "":
	case m.ID == 0:
		_, _ = l.handle(l.broken, m) // a later release may send notes that this one doesn't know
	default:
		l.begin(within, m)
	}
}

// callKey finds the ID of the call that a context came with.
type callKey struct{ *Link }

// begin runs a call. Only its caller can cancel it: that may have put off the cancellation of the call around it.
func (l *Link) begin(within *pending, m *received) {
	var outer context.Context
	if within != nil {
		outer = context.WithoutCancel(within.ctx)
	}
	ctx, cancel := context.WithCancelCause(context.WithValue(l.contexts.Enter(outer, &m.Header), callKey{l}, m.ID))
	stop := func() {}
	if m.Timeout != 0 {
		ctx, stop = context.WithTimeout(ctx, m.Timeout)
	}
	l.mu.Lock()
	l.running[m.ID] = cancel
	l.mu.Unlock()
	l.run(func() {
		var result any
		err := protect.ErrExited
		defer func() {
			l.mu.Lock()
			delete(l.running, m.ID)
			l.mu.Unlock()
			if unsent := l.send(Header{Re: m.ID, Error: l.Encode(err)}, result); unsent != nil {
				_ = l.send(Header{Re: m.ID, Error: l.Encode(cmp.Or(err, unsent))}, nil)
			}
			stop()
			cancel(nil)
		}()
		err = protect.Call(func() (err error) {
			result, err = l.handle(ctx, m)
			return err
		})
	})
}

// maxIdle is how many goroutines may wait for a call. To grow a new one's stack costs a fifth of a small call.
const maxIdle = 32

func (l *Link) run(call func()) {
	select {
	case l.calls <- call:
	default:
		go l.work(call)
	}
}

func (l *Link) work(call func()) {
	for call != nil {
		call()
		call = nil
		if l.idle.Add(1) <= maxIdle {
			call = <-l.calls
		}
		l.idle.Add(-1)
	}
}

func (l *Link) handle(ctx context.Context, m *received) (any, error) {
	h, ok := l.handlers.Load(m.Call)
	if !ok && strings.HasPrefix(m.Call, "#") {
		return nil, errors.New("the function was called after the work that it belongs to had ended")
	} else if !ok {
		return nil, fmt.Errorf("the other process doesn't know the call %q: %w", m.Call, errors.ErrUnsupported)
	}
	return h.(handler)(ctx, m)
}

func (m *received) decode(into any) error {
	if b, ok := into.(hasBytes); ok {
		*b.bytes() = m.bytes
	}
	if m.Body == nil {
		return nil
	} else if raw, ok := into.(*json.RawMessage); ok {
		*raw = m.Body
		return nil
	}
	return json.Unmarshal(m.Body, into)
}

// None is the body of a call or a reply that has none.
type None = struct{}

// On has fn answer the calls of a name, each on a goroutine of its own.
func On[In, Out any](l *Link, name string, fn func(context.Context, In) (Out, error)) {
	l.handlers.Store(name, handler(func(ctx context.Context, m *received) (any, error) {
		var in In
		if err := m.decode(&in); err != nil {
			return nil, err
		}
		out, err := fn(ctx, in)
		return &out, err
	}))
}

// OnNote has fn get the notes of a name, in order. Nothing is read meanwhile, so it must not wait or call.
func OnNote[In any](l *Link, name string, fn func(In)) {
	On(l, name, func(_ context.Context, in In) (None, error) { fn(in); return None{}, nil })
}

// Export is On under a new name, which it returns. Drop takes that back.
func Export[In, Out any](l *Link, fn func(context.Context, In) (Out, error)) string {
	name := "#" + strconv.FormatUint(l.ids.Add(1), 10)
	On(l, name, fn)
	return name
}

// Drop forgets exported functions.
func (l *Link) Drop(names ...string) {
	for _, name := range names {
		l.handlers.Delete(name)
	}
}

// Pending returns the context of a call of this end's that has no reply yet, or nil.
func (l *Link) Pending(id uint64) context.Context {
	l.mu.Lock()
	defer l.mu.Unlock()
	return lo.FromPtr(l.pending[id]).ctx
}

// Alone returns a context whose calls are a part of no other.
func (l *Link) Alone(ctx context.Context) context.Context {
	return context.WithValue(ctx, callKey{l}, nil)
}

// Note sends a call that gets no reply.
func (l *Link) Note(name string, body any) { _ = l.send(Header{Call: name}, body) }

// Call is like that of a Go function: the end of ctx is passed on, and it still waits for the reply.
// A result may come with an error. A body with Bytes must be given as a pointer.
func Call[Out any](ctx context.Context, l *Link, name string, body any) (out Out, _ error) {
	h := Header{ID: l.ids.Add(1), Call: name, Scope: l.contexts.ScopeOf(ctx)}
	h.Within, _ = ctx.Value(callKey{l}).(uint64)
	if deadline, ok := ctx.Deadline(); ok {
		h.Timeout = max(time.Until(deadline), 1)
	}
	p := &pending{ctx, make(chan *received, 1)}
	l.mu.Lock()
	l.pending[h.ID] = p
	l.mu.Unlock()
	err := l.send(h, body)
	for done := ctx.Done(); err == nil; {
		select {
		case m := <-p.reply:
			err = m.decode(&out)
			return out, cmp.Or(l.Decode(m.Error), err)
		case <-done:
			done = nil
			if h.Timeout == 0 || !errors.Is(ctx.Err(), context.DeadlineExceeded) { // the other end has its own timer
				err = l.send(Header{Cancel: h.ID, Error: l.Encode(context.Cause(ctx))}, nil)
			}
		case <-l.Done():
			err = lo.Ternary(len(p.reply) == 0, l.Err(), nil)
		}
	}
	l.mu.Lock()
	delete(l.pending, h.ID)
	l.mu.Unlock()
	return out, err
}

// Do is Call with no result.
func Do(ctx context.Context, l *Link, name string, body any) error {
	_, err := Call[None](ctx, l, name, body)
	return err
}
