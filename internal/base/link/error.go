package link

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"os"
	"reflect"
	"slices"
	"sync"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// Error is an error on its way.
type Error struct {
	Text string `json:"text"`
	// Is has the names of the sentinels that it wraps, and Plain the texts of all that errors.New made.
	Is     []string     `json:"is,omitempty"`
	Plain  []string     `json:"plain,omitempty"`
	Status *fiber.Error `json:"status,omitempty"`
	Limit  int64        `json:"limit,omitempty"` // of an http.MaxBytesError
	// Ref is the sender's number for it. Back is that of an error of the receiver's which it wraps.
	Ref  uint64 `json:"ref,omitempty"`
	Back uint64 `json:"back,omitempty"`
}

// errorTable keeps the latest errors that were sent, so that one which is passed back is itself again.
type errorTable struct {
	sentinels map[string]error

	mu   sync.Mutex // guards all below
	sent [256]error
	last uint64
}

// far is an error of the other end's.
type far struct {
	wire    *Error
	link    *Link
	wrapped []error
}

func (f *far) Error() string   { return f.wire.Text }
func (f *far) Unwrap() []error { return f.wrapped }

// Is goes by the text, which is all that a sentinel has in common with its copy in another program.
func (f *far) Is(target error) bool {
	return isPlain(target) && slices.Contains(f.wire.Plain, target.Error())
}

// Timeout and Temporary make it a net.Error, as that of a connection must be.
func (f *far) Timeout() bool {
	return errors.Is(f, os.ErrDeadlineExceeded) || errors.Is(f, context.DeadlineExceeded)
}
func (f *far) Temporary() bool { return f.Timeout() }

func isPlain(err error) bool { return reflect.TypeOf(err) == reflect.TypeOf(ErrBroken) }

// Encode returns nil for nil.
func (l *Link) Encode(err error) *Error {
	if err == nil {
		return nil
	}
	err = protect.Error(err)
	e, t := &Error{Text: err.Error()}, &l.errs
	for name, sentinel := range t.sentinels {
		if errors.Is(err, sentinel) {
			e.Is = append(e.Is, name)
		}
	}
	slices.Sort(e.Is)
	e.Status, _ = errors.AsType[*fiber.Error](err)
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		e.Limit = tooLarge.Limit
	}
	l.gather(err, e)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.last++
	e.Ref, t.sent[t.last%uint64(len(t.sent))] = t.last, err
	return e
}

//nolint:errorlint // it walks the tree itself
func (l *Link) gather(err error, into *Error) {
	if f, ok := err.(*far); ok {
		into.Plain = lo.Union(into.Plain, f.wire.Plain)
		if f.link == l {
			into.Back = cmp.Or(into.Back, f.wire.Ref)
		}
	} else if isPlain(err) {
		into.Plain = lo.Union(into.Plain, []string{err.Error()})
	}
	switch err := err.(type) {
	case interface{ Unwrap() error }:
		l.gather(err.Unwrap(), into)
	case interface{ Unwrap() []error }:
		for _, inner := range err.Unwrap() {
			l.gather(inner, into)
		}
	}
}

// Decode is the inverse of the other end's Encode. A bare sentinel stays bare, as io.EOF must.
func (l *Link) Decode(e *Error) error {
	if e == nil {
		return nil
	}
	f, t := &far{wire: e, link: l}, &l.errs
	var own error
	t.mu.Lock()
	if size := uint64(len(t.sent)); e.Back != 0 && t.last-e.Back < size {
		own = t.sent[e.Back%size]
	}
	t.mu.Unlock()
	if own != nil && own.Error() == e.Text {
		return own
	} else if e.Status != nil {
		f.wrapped = append(f.wrapped, e.Status)
	}
	if e.Limit != 0 {
		f.wrapped = append(f.wrapped, &http.MaxBytesError{Limit: e.Limit})
	}
	for _, name := range e.Is {
		f.wrapped = append(f.wrapped, t.sentinels[name])
	}
	f.wrapped = slices.DeleteFunc(append(f.wrapped, own), func(err error) bool { return err == nil })
	if len(f.wrapped) == 1 && f.wrapped[0].Error() == e.Text {
		return f.wrapped[0]
	}
	return f
}
