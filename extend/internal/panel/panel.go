// Package panel lets a bundled plugin answer some of the console's routes. The console then depends
// on none of them: it is not rebuilt with them, and an app that lacks one doesn't compile it.
package panel

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"unicode/utf8"

	"github.com/tenonfx/tenon/extend"
)

// Panels holds each plugin's, under that plugin's name.
const Panels extend.Registry[Panel] = "console panel"

// Panel is what one plugin adds.
type Panel struct {
	// Endpoints go by pattern, as in "GET /jobs". The console has the list of all patterns.
	Endpoints map[string]Endpoint
	// Statuses gives the HTTP status of the errors that wrap each sentinel. The first match counts.
	Statuses []Status
	// About is what the page needs to know of its settings.
	About any
}

// Status is that of a kind of error.
type Status struct {
	Err  error
	Code int
}

// Endpoint returns what is to be sent as JSON, a [File], or nil for no content.
type Endpoint func(ctx context.Context, call Call) (any, error)

// File is an answer that is sent as it is.
type File struct {
	Type string
	Data []byte
}

// Call is a request.
type Call struct {
	Param func(name string) string
	Query url.Values
	Body  []byte
	// Progress passes a line on to a client that has asked for those.
	Progress func(line string)
}

// ErrBadRequest is for a call whose query or body is wrong.
var ErrBadRequest = errors.New("bad request")

// Detailed is an error with more for the client, which it gets as "detail".
type Detailed struct {
	Err    error
	Detail any
}

func (d Detailed) Error() string { return d.Err.Error() }
func (d Detailed) Unwrap() error { return d.Err }

// Decode reads the body, and refuses a key that T does not have.
func Decode[T any](call Call) (value T, err error) {
	dec := json.NewDecoder(bytes.NewReader(call.Body))
	dec.DisallowUnknownFields()
	if len(bytes.TrimSpace(call.Body)) == 0 {
		err = errors.New("it is empty")
	} else if !utf8.Valid(call.Body) {
		err = errors.New("it is not UTF-8")
	} else if err = dec.Decode(&value); err == nil && dec.More() {
		err = errors.New("it has more than one value")
	}
	if err != nil {
		return value, fmt.Errorf("%w: the body must be a JSON object: %w", ErrBadRequest, err)
	}
	return value, nil
}

// Flag reads a switch from the query, where a bare name is true.
func (c Call) Flag(name string) (bool, error) {
	if c.Query.Get(name) == "" {
		return c.Query.Has(name), nil
	}
	on, err := strconv.ParseBool(c.Query.Get(name))
	if err != nil {
		return false, fmt.Errorf("%w: %s is %q; want true or false", ErrBadRequest, name, c.Query.Get(name))
	}
	return on, nil
}

// Number reads a count from the query.
func (c Call) Number(name string, otherwise uint64) (uint64, error) {
	if !c.Query.Has(name) {
		return otherwise, nil
	}
	n, err := strconv.ParseUint(c.Query.Get(name), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%w: %s is %q; want a whole number", ErrBadRequest, name, c.Query.Get(name))
	}
	return n, nil
}
