package catalog

import "errors"

// Every error of this package wraps one of these.
var (
	ErrMissing   = errors.New("plugin is missing")
	ErrDisabled  = errors.New("plugin is disabled")
	ErrCycle     = errors.New("dependency cycle")
	ErrDuplicate = errors.New("duplicate plugin name")
	ErrInvalid   = errors.New("invalid plugin metadata")
)

// maxErrors keeps the report on a file of the wrong kind readable.
const maxErrors = 20

// marked adds a sentinel to an error whose own words say it better.
type marked struct{ sentinel, err error }

func (m *marked) Error() string   { return m.err.Error() }
func (m *marked) Unwrap() []error { return []error{m.sentinel, m.err} }

func mark(sentinel, err error) error {
	if err == nil {
		return nil
	}
	return &marked{sentinel, err}
}

func appendError(errs []error, err error) []error {
	if err == nil || len(errs) >= maxErrors {
		return errs
	}
	return append(errs, err)
}

// aside puts a place in brackets, if there is one.
func aside(at string) string {
	if at == "" {
		return ""
	}
	return " (" + at + ")"
}
